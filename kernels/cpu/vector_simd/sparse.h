// Products of a sparse matrix with a vector in each lane.
#pragma once

#include <cstdint>
#include <vector>

#include "common/summation.h"
#include "cpu/pack.h"

namespace gpulp {

// out = scale * (add + sign * M x); `add` and `scale` may be null.
struct ProductCall {
  const double *x, *add, *scale;
  double* out;
  double sign;
  Size lanes;
};

class SparseRows {
 public:
  Size rows, columns, value_lanes;

  // From a matrix stored by columns, with `value_lanes` values for each entry.
  SparseRows(const int32_t* starts, const int32_t* indices, const double* values, Size height,
             Size width, Size value_lanes, bool transposed)
      : rows(transposed ? width : height),
        columns(transposed ? height : width),
        value_lanes(value_lanes) {
    const Size entries = starts[width];
    if (transposed) {
      starts_.assign(starts, starts + width + 1);
      indices_.assign(indices, indices + entries);
      values_.assign(values, values + entries * value_lanes);
      return;
    }
    starts_.assign(rows + 2, 0);
    indices_.resize(entries);
    values_.resize(entries * value_lanes);
    for (Size e = 0; e < entries; ++e) ++starts_[indices[e] + 2];
    for (Size i = 2; i < rows + 2; ++i) starts_[i] += starts_[i - 1];
    for (int32_t j = 0; j < width; ++j)
      for (Size e = starts[j]; e < starts[j + 1]; ++e) {
        const Size to = starts_[indices[e] + 1]++;
        indices_[to] = j;
        for (Size lane = 0; lane < value_lanes; ++lane)
          values_[to * value_lanes + lane] = values[e * value_lanes + lane];
      }
  }

  Size entries() const { return indices_.size(); }

  template <template <class> class Sum>
  void multiply(const ProductCall call) const {
    if (call.lanes == 1) {
      for (Size row = 0; row < rows; ++row) one_lane<Sum>(call, row);
    } else if (value_lanes == 1) {
      many_lanes<Sum, false>(call);
    } else {
      many_lanes<Sum, true>(call);
    }
  }

 private:
  static constexpr int kChains = 4;  // Independent sums, to hide the latency of an addition.
  std::vector<int32_t> starts_, indices_;
  std::vector<double> values_;

  template <class Sum, class T = decltype(Sum().value())>
  static GPULP_INLINE void finish(const ProductCall& call, Size at, Sum sum) {
    if (call.add) sum.add(call.sign * load<T>(call.add + at));
    const T value = call.sign * sum.value();
    store(call.out + at, call.scale ? value * load<T>(call.scale + at) : value);
  }

  template <template <class> class Sum>
  GPULP_INLINE void one_lane(const ProductCall& call, Size row) const {
    Size e = starts_[row];
    const Size end = starts_[row + 1];
    Sum<double> sum;
    if constexpr (sizeof(sum) == sizeof(double)) {
      if (end - e >= 2 * kChains) {
        Sum<double> chains[kChains];
        for (; e + kChains <= end; e += kChains)
          for (int k = 0; k < kChains; ++k)
            chains[k].add_product(values_[e + k], call.x[indices_[e + k]]);
        sum.total = (chains[0].total + chains[1].total) + (chains[2].total + chains[3].total);
      }
    }
    for (; e < end; ++e) sum.add_product(values_[e], call.x[indices_[e]]);
    finish(call, row, sum);
  }

  template <template <class> class Sum, bool OwnValues, class T, int Packs>
  GPULP_INLINE Size lanes_of_row(const ProductCall& call, Size row, Size lane) const {
    constexpr int width = sizeof(T) / sizeof(double);
    for (; lane + Packs * width <= call.lanes; lane += Packs * width) {
      Sum<T> sums[Packs];
      for (Size e = starts_[row]; e < starts_[row + 1]; ++e) {
        const double* x = call.x + indices_[e] * call.lanes + lane;
        for (int k = 0; k < Packs; ++k) {
          const T value =
              OwnValues ? load<T>(&values_[e * call.lanes + lane + k * width]) : T(values_[e]);
          sums[k].add_product(value, load<T>(x + k * width));
        }
      }
      for (int k = 0; k < Packs; ++k) finish(call, row * call.lanes + lane + k * width, sums[k]);
    }
    return lane;
  }

  template <template <class> class Sum, bool OwnValues>
  void many_lanes(const ProductCall call) const {
    for (Size row = 0; row < rows; ++row) {
      Size lane = lanes_of_row<Sum, OwnValues, Pack, kChains>(call, row, 0);
      lane = lanes_of_row<Sum, OwnValues, Pack, 1>(call, row, lane);
      lanes_of_row<Sum, OwnValues, double, 1>(call, row, lane);
    }
  }
};

}  // namespace gpulp
