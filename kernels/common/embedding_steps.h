// Fused steps that turn primal-dual directions into those of the self-dual embedding.
// `growth` is the direction that goes with a unit relative change of tau: see docs/algorithms.md.
#pragma once

#include "direction_steps.h"

namespace gpulp {

// What regularisation added to z / s in a column's weight.
template <class At, class T>
GPULP_INLINE T regularisation(Cell<T> point, T weight) {
  T rest = 1.0 / weight;
  for (int side = 0; side < At::kSides; ++side)
    rest = rest - point[dual_of(side)] / point[slack_of(side)];
  return where_positive(weight, larger(rest, T(0.0)));
}

// (point, growth, weights) -> the sum of s z (1 + p)^2, and of regularisation * dx^2.
struct Curvature : Signature<0, 1, 0, 5, 5, 1> {
  GPULP_APPLY {
    const auto point = at.array(0), growth = at.array(1);
    at.add(0, regularisation<At>(point, at.array(2)[0]) * growth[0] * growth[0]);
    for (int side = 0; side < At::kSides; ++side) {
      const T p = 1.0 + growth[slack_of(side)];
      at.add(0, point[slack_of(side)] * point[dual_of(side)] * p * p);
    }
  }
};

// (direction, point, growth, weights) -> the sum of s z (1 + growth's p) (q - p), and of its
// counterpart for the regularisation.
struct Couple : Signature<0, 1, 0, 5, 5, 5, 1> {
  GPULP_APPLY {
    const auto direction = at.array(0), point = at.array(1), growth = at.array(2);
    at.add(0, -2.0 * regularisation<At>(point, at.array(3)[0]) * growth[0] * direction[0]);
    for (int side = 0; side < At::kSides; ++side) {
      const int s = slack_of(side), z = dual_of(side);
      at.add(0, point[s] * point[z] * (1.0 + growth[s]) * (direction[z] - direction[s]));
    }
  }
};

// (direction, point, growth; coupling, constant, slope, swell) -> tally, then the amount
// constant + slope * coupling. Adds that much of `growth`, and `swell` times the point itself.
struct Embed : Signature<4, 3, 3, 5, 5, 5> {
  GPULP_APPLY {
    const auto direction = at.array(0), point = at.array(1), growth = at.array(2);
    const T amount = at.scalars[1] + at.scalars[2] * at.scalars[0];
    direction.set(0, direction[0] + amount * growth[0]);
    for (int side = 0; side < At::kSides; ++side) {
      const int s = slack_of(side), z = dual_of(side);
      const T shift = where_positive(point[z], amount * (1.0 + growth[s]));
      const T swell = where_positive(point[z], at.scalars[3]);
      const T p = direction[s] + shift + swell, q = direction[z] - shift + swell;
      direction.set(s, p);
      direction.set(z, q);
      tally(at, point[s] * point[z], p, q);
    }
    at.raise(5, amount);
  }
};

// (correction, base; spacing) -> try_weights.
struct TryWeights : Signature<1, 0, 2 * kWeights, 5, 5> {
  GPULP_APPLY {
    const auto correction = at.array(0);
    for (int side = 0; side < At::kSides; ++side) {
      const T p = correction[slack_of(side)], q = correction[dual_of(side)];
      try_weights(at, side, at.array(1), p, q, at.scalars[0]);
    }
  }
};

}  // namespace gpulp
