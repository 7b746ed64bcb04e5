// Neighbouring columns of A often share most of their rows. Stored as one dense block, they are
// multiplied out as fast as a supernode is.
#pragma once

#include "cpu/factor_simd/layout.h"

namespace gpulp {

constexpr int kWidestBundle = 192;

// `width` columns over `height` rows. The other fields say where its parts start.
struct Bundle {
  int64_t values;
  int rows, columns, height, width;
};

struct Bundles {
  // Columns up to `longest_loose` may be left out. With `full`, zeros do not end a bundle.
  Bundles(const SystemPattern& pattern, const Layout& layout, int longest_loose, bool full,
          const Poll& poll);

  // The entries of all the bundles, each by columns. Slack follows them.
  BigVector<double> values(const SystemPattern& pattern, const Layout& layout,
                           const double* data) const;

  std::vector<Bundle> all;
  // Each bundle's rows, as pivots in rising order, and its columns of A.
  std::vector<int> rows, columns;
  // For each of those rows, the columns of its bundle outside which it holds only zeros.
  struct Reach {
    uint8_t first, last;
  };
  std::vector<Reach> reaches;
  // The eliminated columns that are in no bundle.
  std::vector<int> loose;
  int64_t entries = 0;
  int most_width = 0;
};

}  // namespace gpulp
