// Products with a matrix as SciPy stores it, for one lane. They are slower than those of
// SparseRows, but arranging its rows costs as much as ten products.
#pragma once

#include <algorithm>
#include <cstdint>

#include "common/number.h"

namespace gpulp {

struct SparseColumns {
  const int32_t *starts, *indices;
  const double* values;
  Size height, width;

  // With `Sizes`, every entry counts as its magnitude.
  template <bool Sizes>
  GPULP_INLINE double entry(Size e) const {
    return Sizes ? magnitude(values[e]) : values[e];
  }

  template <bool Sizes>
  void multiply(const double* x, double* out) const {
    std::fill_n(out, height, 0.0);
    for (Size j = 0; j < width; ++j)
      for (Size e = starts[j]; e < starts[j + 1]; ++e)
        out[indices[e]] = multiply_add(entry<Sizes>(e), x[j], out[indices[e]]);
  }

  template <bool Sizes>
  void multiply_transposed(const double* y, double* out) const {
    for (Size j = 0; j < width; ++j) {
      double sum = 0;
      for (Size e = starts[j]; e < starts[j + 1]; ++e)
        sum = multiply_add(entry<Sizes>(e), y[indices[e]], sum);
      out[j] = sum;
    }
  }
};

}  // namespace gpulp
