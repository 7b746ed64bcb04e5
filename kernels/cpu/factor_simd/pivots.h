// The LDL' of a panel's diagonal block, where every pivot is chosen and judged.
#pragma once

#include "cpu/factor_simd/blocks.h"

namespace gpulp {

struct PivotRules {
  // A pivot is lost unless it has its sign and exceeds this share of what it was summed from.
  double tolerance;
  // Bunch and Kaufman's threshold. Zero takes every pivot in its place.
  double threshold;
};

// Arrays by pivot, from some pivot on. A lost pivot has zeros in D, its inverse and its column of
// L, which sets its unknown to zero.
struct Pivots {
  double *d, *inverse, *magnitudes, *signs;
  // Only where the system is indefinite: the off-diagonals of 2x2 pivots, and the pivots' order.
  double *beside, *inverse_beside;
  int* order;

  Pivots from(int k) const {
    Pivots rest{d + k, inverse + k, magnitudes + k, signs + k, nullptr, nullptr, nullptr};
    if (order) rest.beside = beside + k, rest.inverse_beside = inverse_beside + k;
    if (order) rest.order = order + k;
    return rest;
  }

  GPULP_INLINE double take(int k, double pivot, double tolerance) const {
    const bool sound = pivot * signs[k] > tolerance * magnitudes[k];
    d[k] = sound ? pivot : 0;
    return inverse[k] = sound ? 1 / pivot : 0;
  }
};

// Returns whether it exchanged or paired any pivots. `scaled` holds padded(width) * width doubles.
bool factorise_block(Block a, int width, const Pivots& pivots, const PivotRules& rules,
                     double* scaled, double* scratch);

}  // namespace gpulp
