// Two ways to sum products, for the sparse kernels of both devices.
#pragma once

#include "number.h"

namespace gpulp {

template <class T>
struct PlainSum {
  T total = 0.0;

  GPULP_INLINE void add(T value) { total = total + value; }
  GPULP_INLINE void add_product(T a, T b) { total = multiply_add(a, b, total); }
  GPULP_INLINE T value() const { return total; }
};

// Double-double: `lost` gathers the rounding error of every product and addition.
// The compiler must not contract or reassociate this.
template <class T>
struct ExactSum {
  T total = 0.0, lost = 0.0;

  GPULP_INLINE void add(T value) {
    const T sum = total + value, taken = sum - total;
    lost = lost + ((total - (sum - taken)) + (value - taken));
    total = sum;
  }

  GPULP_INLINE void add_product(T a, T b) {
    const T product = a * b;
    add(product);
#if defined(__CUDACC__) || (defined(__GNUC__) && (defined(__FMA__) || defined(__aarch64__)))
    lost = lost + multiply_add(a, b, -product);
#else
    const T a_high = high_half(a), a_low = a - a_high, b_high = high_half(b), b_low = b - b_high;
    lost = lost + (((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low);
#endif
  }

  GPULP_INLINE T value() const { return total + lost; }

  // The leading 26 bits, whose products are exact.
  static GPULP_INLINE T high_half(T value) {
    const T spread = value * 134217729.0;
    return spread - (spread - value);
  }
};

}  // namespace gpulp
