// Subtracting L D L' of one block of columns from a panel: by scalars, own tiles or BLAS.
#pragma once

#include <memory>

#include "cpu/factor_simd/blocks.h"
#include "cpu/factor_simd/layout.h"

namespace gpulp {

// SciPy's routines, with Fortran's conventions.
struct Blas {
  void (*gemm)(const char*, const char*, const int*, const int*, const int*, const double*,
               const double*, const int*, const double*, const int*, const double*, double*,
               const int*);
  void (*syrk)(const char*, const char*, const int*, const int*, const double*, const double*,
               const int*, const double*, double*, const int*);
  // A product goes to BLAS when it has at least this many columns and terms in each sum.
  int least_side;

  // c = keep c + sign a b'
  void multiply(Block c, double keep, double sign, ConstBlock a, ConstBlock b, int rows,
                int columns, int depth) const {
    const int lda = int(a.stride), ldb = int(b.stride), ldc = int(c.stride);
    gemm("N", "T", &rows, &columns, &depth, &sign, a.values, &lda, b.values, &ldb, &keep, c.values,
         &ldc);
  }

  // The lower triangle of c += a a'
  void add_square(Block c, ConstBlock a, int rows, int depth) const {
    const int lda = int(a.stride), ldc = int(c.stride);
    const double one = 1;
    syrk("L", "N", &rows, &depth, &one, a.values, &lda, &one, c.values, &ldc);
  }
};

// `length` rows of some columns. The first `count` of the rows are columns of the target.
struct Source {
  ConstBlock block;
  const int* rows;
  int length, count, width;
  BlockDiagonal d;
};

// One thread's access to the panel that it is summing into.
class Updater {
 public:
  // No source has more than `deepest` columns.
  Updater(const Layout& layout, const Blas& blas, int deepest);

  // `magnitudes`, unless null, gathers the size of all that each diagonal entry is summed from.
  void aim(const Panel& panel, double* values, double* magnitudes) {
    target_ = {values, panel.height}, magnitudes_ = magnitudes;
    const int* rows = layout_.rows_of(panel);
    for (int i = 0; i < panel.height; ++i) place_[rows[i]] = i;
  }

  void subtract(const Source& source) {
    if (source.width == 1 && source.count <= 2) {
      subtract_column(source);
    } else {
      subtract_rows(source, 0, source.length);
    }
  }

  // Only rows [begin, end) of the source. They hold all of its first `count` or none.
  void subtract_rows(const Source& source, int begin, int end);

  // Free between updates: padded(most_width) * deepest doubles, and what blocks.h asks for.
  double* scaled() { return scaled_.get(); }
  double* scratch() { return scratch_.get(); }

 private:
  GPULP_INLINE void subtract_column(const Source& source) {
    const double* l = source.block.values;
    for (int j = 0; j < source.count; ++j) {
      const int column = place_[source.rows[j]];
      const double factor = -l[j] * source.d.diagonal[0];
      if (magnitudes_) magnitudes_[column] += magnitude(factor * l[j]);
      double* target = target_.column(column);
      for (int i = j; i < source.length; ++i) {
        double& entry = target[place_[source.rows[i]]];
        entry = multiply_add(l[i], factor, entry);
      }
    }
  }

  void subtract_by_blas(const Scatter& to, ConstBlock a, ConstBlock b, int rows, int columns,
                        int depth);

  const Layout& layout_;
  const Blas& blas_;
  Block target_{};
  double* magnitudes_ = nullptr;
  std::unique_ptr<int[]> place_, rows_, columns_;
  std::unique_ptr<double[]> scaled_, scratch_, product_;
};

}  // namespace gpulp
