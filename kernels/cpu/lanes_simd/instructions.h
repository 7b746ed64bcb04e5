// The kernels that a Program calls, on one group of lanes. An array is a run of slots: see
// program.h.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "common/steps.h"
#include "common/summation.h"
#include "group.h"

namespace gpulp {

// GCC would unroll the loop first, and then fail to turn its branches into selections.
#if defined(__GNUC__) && !defined(__clang__)
#define GPULP_VECTOR_LOOP _Pragma("GCC unroll 1")
#else
#define GPULP_VECTOR_LOOP
#endif

constexpr int kAbsent = -1;

GPULP_INLINE double* slot_at(double* memory, Size slot) { return memory + slot * kGroupWidth; }

// NumPy's functions of a number in each lane. A mask holds 1 or 0.
// clang-format off
#define GPULP_OPERATIONS(X)                              \
  X(copy, a)                                             \
  X(add, a + b)                                          \
  X(subtract, a - b)                                     \
  X(multiply, a * b)                                     \
  X(divide, a / b)                                       \
  X(negative, -a)                                        \
  X(absolute, std::fabs(a))                              \
  X(sqrt, std::sqrt(a))                                  \
  X(maximum, (a > b) | (a != a) ? a : b)                 \
  X(minimum, (a < b) | (a != a) ? a : b)                 \
  X(fmax, (a > b) | (b != b) ? a : b)                    \
  X(fmin, (a < b) | (b != b) ? a : b)                    \
  X(less, a < b ? 1.0 : 0.0)                             \
  X(less_equal, a <= b ? 1.0 : 0.0)                      \
  X(not_equal, a != b ? 1.0 : 0.0)                       \
  X(where, a != 0.0 ? b : c)
// clang-format on

struct Operands {
  int out, a, b, c;
};

template <class Operation>
GPULP_INLINE void operate(double* memory, Operands slots, Operation operation) {
  const double *a = slot_at(memory, slots.a), *b = slot_at(memory, slots.b),
               *c = slot_at(memory, slots.c);
  double result[kGroupWidth];
  GPULP_VECTOR_LOOP
  for (int k = 0; k < kGroupWidth; ++k) result[k] = operation(a[k], b[k], c[k]);
  store(slot_at(memory, slots.out), load<Group>(result));
}

struct StepSlots {
  std::array<int, kMostArrays> arrays;
  std::array<int, kMostScalars> scalars;
  int totals, rows, boxed;
};

// A pack at a time, since a step needs most registers, over few enough rows to stay in the cache.
template <class Step, int Sides>
GPULP_INLINE void sweep_group(double* memory, const StepSlots& slots, int begin, int end) {
  constexpr int kRowsAtOnce = 32;
  const Size plane_size = Size(slots.rows) * kGroupWidth;
  double* arrays[kMostArrays];
  for (int k = 0; k < Step::kArrays; ++k) arrays[k] = slot_at(memory, slots.arrays[k]);
  for (int first = begin; first < end; first += kRowsAtOnce)
    for (int lane = 0; lane < kGroupWidth; lane += kPackWidth) {
      Pack scalars[Step::kScalars + 1], totals[Step::kTotals + 1];
      for (int k = 0; k < Step::kScalars; ++k)
        scalars[k] = load<Pack>(slot_at(memory, slots.scalars[k]) + lane);
      for (int k = 0; k < Step::kTotals; ++k)
        totals[k] = load<Pack>(slot_at(memory, slots.totals + k) + lane);
      for (Size row = first, last = std::min(first + kRowsAtOnce, end); row < last; ++row)
        Step::apply(
            Element<Pack, Sides>{arrays, row * kGroupWidth + lane, plane_size, scalars, totals});
      for (int k = 0; k < Step::kTotals; ++k)
        store(slot_at(memory, slots.totals + k) + lane, totals[k]);
    }
}

template <class Step>
void step_group(double* memory, const StepSlots slots) {
  for (int k = 0; k < Step::kTotals; ++k)
    store(slot_at(memory, slots.totals + k), Group(k < Step::kSums ? 0.0 : -kHuge));
  sweep_group<Step, 2>(memory, slots, 0, slots.boxed);
  sweep_group<Step, 1>(memory, slots, slots.boxed, slots.rows);
}

// A sparse matrix whose rows are stored shortest first, so that the processor predicts their loops.
struct SortedRows {
  int height, width;
  std::vector<int> rows, starts, indices;
  std::vector<double> values;
  int own_values;  // The slot where each lane's own values begin, or kAbsent.
};

// out = scale * (add + sign * M x)
struct ProductSlots {
  int x, out, add, scale;
  double sign;
};

template <class Sum, class Values>
void multiply_group(double* memory, const SortedRows& matrix, const Values values,
                    const ProductSlots slots) {
  const int *rows = matrix.rows.data(), *starts = matrix.starts.data(),
            *indices = matrix.indices.data();
  const double* x = slot_at(memory, slots.x);
  const Group sign = slots.sign;
  for (int r = 0, e = 0, height = matrix.height; r < height; ++r) {
    Sum sum;
    for (const int end = starts[r + 1]; e < end; ++e)
      sum.add_product(values[e], load<Group>(x + Size(indices[e]) * kGroupWidth));
    const int row = rows[r];
    if (slots.add != kAbsent) sum.add(sign * load<Group>(slot_at(memory, slots.add + row)));
    Group value = sign * sum.value();
    if (slots.scale != kAbsent) value = value * load<Group>(slot_at(memory, slots.scale + row));
    store(slot_at(memory, slots.out + row), value);
  }
}

}  // namespace gpulp
