// A sparse matrix times a vector, on one group of lanes.
#pragma once

#include <vector>

#include "cpu/arrays.h"
#include "group.h"

namespace gpulp {

// out = scale * (add + sign * M x), where `add` and `scale` may be null.
struct ProductArrays {
  const double *x, *add, *scale;
  double* out;
  double sign;
};

// Rows of one length come together, so that their loops are unrolled or at least predicted.
class SortedRows {
 public:
  // A matrix of `rows` rows in compressed columns, or its transpose.
  SortedRows(In<int32_t> starts, In<int32_t> indices, In<double> values, int rows, bool transposed);

  // `own_values` is null where the lanes share the matrix.
  void multiply(const ProductArrays& arrays, const double* own_values) const;

  int height, width;
  std::vector<int32_t> entries;  // The order in which it takes the values.

 private:
  struct Run {
    int count, length;
  };
  std::vector<Run> runs_;
  std::vector<Offset> offsets_;  // For each row: its own, then those of its columns.
  std::vector<double> values_;

  template <bool Adds, bool Scales, class Values>
  void sweep(const ProductArrays& arrays, Values values) const;
};

}  // namespace gpulp
