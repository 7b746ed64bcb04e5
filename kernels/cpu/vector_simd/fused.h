// The CPU's loops over a fused step.
#pragma once

#include <algorithm>

#include "common/steps.h"
#include "cpu/pack.h"

namespace gpulp {

struct StepCall {
  double* arrays[kMostArrays];
  const double* scalars[kMostScalars];
  Size scalar_stride[kMostScalars];  // 0 where one value serves every lane
  double* totals;
  Size rows, lanes, boxed;
};

template <class Step>
constexpr double initial_total(int k) {
  return k < Step::kSums ? 0.0 : -kHuge;
}

// One lane: a pack holds neighbouring rows, and is folded into the totals at the end.
template <class Step, int Sides, class T>
void sweep_rows(const StepCall call, Size begin, Size end) {
  constexpr int width = sizeof(T) / sizeof(double);
  T scalars[Step::kScalars + 1], totals[Step::kTotals + 1];
  for (int k = 0; k < Step::kScalars; ++k) scalars[k] = *call.scalars[k];
  for (int k = 0; k < Step::kTotals; ++k) totals[k] = initial_total<Step>(k);
  for (Size row = begin; row < end; row += width)
    Step::apply(Element<T, Sides>{call.arrays, row, call.rows, scalars, totals});
  for (int k = 0; k < Step::kTotals; ++k) {
    double parts[width];
    store(parts, totals[k]);
    for (double part : parts)
      call.totals[k] = k < Step::kSums ? call.totals[k] + part : larger(part, call.totals[k]);
  }
}

// Many lanes: a pack holds neighbouring lanes, each of which takes its rows in order.
template <class Step, int Sides, class T>
GPULP_INLINE void sweep_lanes(const StepCall& call, Size row, Size begin, Size end) {
  for (Size lane = begin; lane < end; lane += sizeof(T) / sizeof(double)) {
    T scalars[Step::kScalars + 1], totals[Step::kTotals + 1];
    for (int k = 0; k < Step::kScalars; ++k)
      scalars[k] = call.scalar_stride[k] ? load<T>(call.scalars[k] + lane) : T(*call.scalars[k]);
    for (int k = 0; k < Step::kTotals; ++k)
      totals[k] = load<T>(call.totals + k * call.lanes + lane);
    const Size index = row * call.lanes + lane;
    Step::apply(Element<T, Sides>{call.arrays, index, call.rows * call.lanes, scalars, totals});
    for (int k = 0; k < Step::kTotals; ++k) store(call.totals + k * call.lanes + lane, totals[k]);
  }
}

template <class Step, int Sides>
void sweep(const StepCall call, Size begin, Size end) {
  if (call.lanes == 1) {
    const Size packed = end - (end - begin) % kPackWidth;
    sweep_rows<Step, Sides, Pack>(call, begin, packed);
    sweep_rows<Step, Sides, double>(call, packed, end);
    return;
  }
  const Size packed = call.lanes - call.lanes % kPackWidth;
  for (Size row = begin; row < end; ++row) {
    sweep_lanes<Step, Sides, Pack>(call, row, 0, packed);
    sweep_lanes<Step, Sides, double>(call, row, packed, call.lanes);
  }
}

template <class Step>
void run_step(const StepCall& call) {
  for (int k = 0; k < Step::kTotals; ++k)
    std::fill_n(call.totals + k * call.lanes, call.lanes, initial_total<Step>(k));
  sweep<Step, 2>(call, 0, call.boxed);
  sweep<Step, 1>(call, call.boxed, call.rows);
}

}  // namespace gpulp
