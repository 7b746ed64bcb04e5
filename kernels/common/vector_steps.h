// Fused steps on plain vectors.
#pragma once

#include "element.h"

namespace gpulp {

// (out, a, b): out = a * b.
struct Multiply : Signature<0, 0, 0, 1, 1, 1> {
  GPULP_APPLY { at.array(0).set(0, at.array(1)[0] * at.array(2)[0]); }
};

// (out, x; weight): out += weight * x. A lane of weight zero is left as it is.
struct Accumulate : Signature<1, 0, 0, 1, 1> {
  GPULP_APPLY {
    const T weight = at.scalars[0];
    const T change = where_positive(magnitude(weight), weight * at.array(1)[0]);
    at.array(0).set(0, at.array(0)[0] + change);
  }
};

// (out, x; flag): out = x in the flagged lanes.
struct Keep : Signature<1, 0, 0, 1, 1> {
  GPULP_APPLY {
    at.array(0).set(0, select(at.scalars[0] > T(0.0), at.array(1)[0], at.array(0)[0]));
  }
};

// (a, b) -> a'b.
struct Dot : Signature<0, 1, 0, 1, 1> {
  GPULP_APPLY { at.add(0, at.array(0)[0] * at.array(1)[0]); }
};

// (out, dx, weights, flags) -> out'out. out -= dx / weights, or out = 0 where weight or flag is.
struct SubtractQuotient : Signature<0, 1, 0, 1, 1, 1, 1> {
  GPULP_APPLY {
    const T weight = at.array(2)[0] * at.array(3)[0];
    const T left = where_positive(weight, at.array(0)[0] - at.array(1)[0] / weight);
    at.array(0).set(0, left);
    at.add(0, left * left);
  }
};

}  // namespace gpulp
