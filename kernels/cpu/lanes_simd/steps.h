// The fused steps, on one group of lanes in a Program's memory.
#pragma once

#include <algorithm>
#include <array>

#include "common/steps.h"
#include "group.h"

namespace gpulp {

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

}  // namespace gpulp
