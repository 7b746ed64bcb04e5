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
  // Of a solve's work.
  struct Shares {
    double largest_subtree, largest_bunch, least_bunch;
  };

  // Nothing is cut unless `least_work` can be shared in all. A panel of the trunk is shared in
  // parts of at least `part_work`.
  Branches(const Layout& layout, const Prices& prices, double least_work, double part_work,
           Shares shares);

  // The most parts that a panel of the trunk is cut into, below its diagonal block.
  int parts(const Panel& panel) const {
    return int(double(panel.width) * (panel.height - panel.width) / part_entries);
  }

  std::vector<Branch> branches;
  std::vector<PanelRange> trunk;
  std::vector<int> boundary;
  double part_entries;
  // The prices of one solve, of the branches in it, and of the trunk's shared parts.
  double total_work = 0, branch_work = 0, shared_work = 0;
};

}  // namespace gpulp
