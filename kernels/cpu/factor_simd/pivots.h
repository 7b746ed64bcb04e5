// The LDL' of a panel's diagonal block, where every pivot is chosen and judged.
#pragma once

#include <atomic>

#include "cpu/factor_simd/blocks.h"

namespace gpulp {

struct PivotRules {
  // A pivot is lost unless it has its sign and exceeds this share of what it was summed from.
  double tolerance;
  // A lost pivot becomes this share of what it was summed from. Zero drops its unknown.
  double replacement;
  // Bunch and Kaufman's threshold. Zero takes every pivot in its place.
  double threshold;
};

// Arrays by pivot, from some pivot on. A dropped pivot has zeros in D, its inverse and its column
// of L, which sets its unknown to zero.
struct Pivots {
  double *d, *inverse, *magnitudes, *signs;
  std::atomic<int>* lost;
  // Only where the system is indefinite: the off-diagonals of 2x2 pivots, and the pivots' order.
  double *beside, *inverse_beside;
  int* order;

  Pivots from(int k) const {
    Pivots rest{d + k, inverse + k, magnitudes + k, signs + k, lost, nullptr, nullptr, nullptr};
    if (order) rest.beside = beside + k, rest.inverse_beside = inverse_beside + k;
    if (order) rest.order = order + k;
    return rest;
  }

  GPULP_INLINE double take(int k, double pivot, const PivotRules& rules) const {
    if (pivot * signs[k] > rules.tolerance * magnitudes[k]) return inverse[k] = 1 / (d[k] = pivot);
    ++*lost;
    d[k] = rules.replacement * magnitudes[k] * signs[k];
    return inverse[k] = d[k] == 0 ? 0 : 1 / d[k];
  }
};

// Returns whether it exchanged or paired any pivots. `scaled` holds padded(width) * width doubles.
bool factorise_block(Block a, int width, const Pivots& pivots, const PivotRules& rules,
                     double* scaled, double* scratch);

}  // namespace gpulp
