// The tree cut for solves: branches, which are independent, under a trunk.
#pragma once

#include "cpu/factor_simd/layout.h"

namespace gpulp {

// Panels [first, last).
struct PanelRange {
  int first, last;
};

// Neighbouring subtrees. The rows of the trunk that they reach are boundary[begin, end).
struct Branch {
  PanelRange panels;
  size_t begin, end;
};

struct Branches {
  // There are none unless they would hold `least_work` in all.
  Branches(const Layout& layout, const Prices& prices, double least_work);

  std::vector<Branch> branches;
  std::vector<PanelRange> trunk;
  std::vector<int> boundary;
  // The price of the branches' part in one solve.
  double work = 0;
};

}  // namespace gpulp
