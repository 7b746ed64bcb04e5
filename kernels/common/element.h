// What a fused step sees: one element of each of its arrays, in one lane or a pack of lanes.
//
// A step is a struct with `apply(Element)` and a Signature. Its arrays have shape
// (planes, rows, lanes) and its scalars one value a lane. It reduces over rows, sums first and
// then maxima. A device supplies the loop: see cpu/vector_simd/fused.h.
#pragma once

#include "number.h"

namespace gpulp {

constexpr int kMostArrays = 4;
constexpr int kMostScalars = 4;
constexpr double kHuge = 1e300;  // Beyond every number that matters; maxima start from -kHuge.

template <int Scalars, int Sums, int Maxima, int... Planes>
struct Signature {
  static constexpr int kScalars = Scalars, kSums = Sums, kTotals = Sums + Maxima;
  static constexpr int kArrays = sizeof...(Planes);
  static constexpr int kPlanes[kMostArrays] = {Planes...};
};

// The planes of one array at one element.
template <class T>
struct Cell {
  double* first;
  Size plane_size;

  GPULP_INLINE T operator[](int plane) const { return load<T>(first + plane * plane_size); }
  GPULP_INLINE void set(int plane, T value) const { store(first + plane * plane_size, value); }
};

// Side 0 is the lower bound and side 1 the upper. Rows from `boxed` on have Sides = 1.
template <class T, int Sides>
struct Element {
  using Number = T;
  static constexpr int kSides = Sides;

  double* const* arrays;
  Size index;  // row * lanes + lane
  Size plane_size;
  const T* scalars;
  T* totals;

  GPULP_INLINE Cell<T> array(int k) const { return {arrays[k] + index, plane_size}; }
  GPULP_INLINE void add(int k, T value) const { totals[k] = totals[k] + value; }
  GPULP_INLINE void raise(int k, T value) const { totals[k] = larger(value, totals[k]); }
};

#define GPULP_APPLY                                  \
  template <class At, class T = typename At::Number> \
  static GPULP_INLINE void apply(const At& at)

// The planes of the interior point arrays. A bound that is absent has slack 1 and multiplier 0.
//   data       cost, lower, upper
//   point      x, then a slack s and a multiplier z for each side
//   residual   c - A'y - z, then for each side s - (distance from x to the bound)
//   direction  dx, then ds / s and dz / z for each side: relative, so ratio tests need no division
GPULP_INLINE constexpr int bound_of(int side) { return 1 + side; }
GPULP_INLINE constexpr int slack_of(int side) { return 1 + 2 * side; }
GPULP_INLINE constexpr int dual_of(int side) { return 2 + 2 * side; }

template <class T>
GPULP_INLINE T signed_for(int side, T value) {
  return side == 0 ? value : -value;
}

// `value` where `flag` is positive and zero elsewhere, even if `value` is not finite.
template <class T>
GPULP_INLINE T where_positive(T flag, T value) {
  return select(flag > T(0.0), value, T(0.0));
}

}  // namespace gpulp
