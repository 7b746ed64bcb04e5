// Products of a sparse matrix with a vector in each lane.
#pragma once

#include <algorithm>
#include <cstdint>
#include <type_traits>
#include <utility>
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
        value_lanes(value_lanes),
        indices_(starts[width]),
        values_(starts[width] * value_lanes) {
    std::vector<int32_t> next(rows, 0);
    if (transposed) {
      for (Size j = 0; j < width; ++j) next[j] = starts[j + 1] - starts[j];
    } else {
      for (Size e = 0; e < entries(); ++e) ++next[indices[e]];
    }
    arrange(next);
    for (int32_t j = 0; j < width; ++j)
      for (Size e = starts[j]; e < starts[j + 1]; ++e) {
        const Size to = transposed ? next[j] + (e - starts[j]) : next[indices[e]]++;
        indices_[to] = transposed ? indices[e] : j;
        if (value_lanes == 1) {
          values_[to] = values[e];
        } else {
          std::copy_n(values + e * value_lanes, value_lanes, &values_[to * value_lanes]);
        }
      }
  }

  Size entries() const { return indices_.size(); }

  template <template <class> class Sum>
  void multiply(const ProductCall call) const {
    if (call.lanes == 1) {
      for (const Run& run : runs_) one_lane<Sum>(call, run);
    } else if (value_lanes == 1) {
      many_lanes<Sum, false>(call);
    } else {
      many_lanes<Sum, true>(call);
    }
  }

 private:
  static constexpr int kChains = 4;  // Independent sums, to hide the latency of an addition.
  static constexpr int kShort = 4 * kChains;
  static constexpr Size kWindow = 2048;  // Rows move no further, so that vectors stay in the cache.

  // Places whose rows have the same length, or else are all longer than kShort.
  struct Run {
    int32_t begin, end, length;
  };

  // A loop that ends at a different count each time is mispredicted, which costs more than a short
  // row's arithmetic. So rows are stored by length: `row_` gives the row in each place.
  std::vector<Run> runs_;
  std::vector<int32_t> row_, starts_, indices_;
  std::vector<double> values_;

  // Gives each row its place, and replaces its length by the start of its entries.
  void arrange(std::vector<int32_t>& lengths) {
    const auto kind = [&](Size row) { return std::min(lengths[row], kShort + 1); };
    row_.resize(rows);
    for (Size first = 0; first < rows; first += kWindow) {
      const Size last = std::min(first + kWindow, rows);
      int32_t places[kShort + 2] = {}, place = int32_t(first);
      for (Size row = first; row < last; ++row) ++places[kind(row)];
      for (int32_t length = 0; length < kShort + 2; ++length) {
        const int32_t count = std::exchange(places[length], place);
        if (count) runs_.push_back({place, place + count, length});
        place += count;
      }
      for (Size row = first; row < last; ++row) row_[places[kind(row)]++] = int32_t(row);
    }
    starts_.assign(rows + 1, 0);
    for (Size place = 0; place < rows; ++place)
      starts_[place + 1] = starts_[place] + std::exchange(lengths[row_[place]], starts_[place]);
  }

  template <class Sum, class T = decltype(Sum().value())>
  static GPULP_INLINE void finish(const ProductCall& call, Size at, Sum sum) {
    if (call.add) sum.add(call.sign * load<T>(call.add + at));
    const T value = call.sign * sum.value();
    store(call.out + at, call.scale ? value * load<T>(call.scale + at) : value);
  }

  template <template <class> class Sum>
  void one_lane(const ProductCall& call, Run run) const {
    switch (run.length) {
      case 1:
        return short_rows<Sum>(call, run, std::integral_constant<int, 1>());
      case 2:
        return short_rows<Sum>(call, run, std::integral_constant<int, 2>());
      case 3:
        return short_rows<Sum>(call, run, std::integral_constant<int, 3>());
      case 4:
        return short_rows<Sum>(call, run, std::integral_constant<int, 4>());
      case kShort + 1:
        return long_rows<Sum>(call, run);
      default:
        return short_rows<Sum>(call, run, run.length);
    }
  }

  template <template <class> class Sum, class Length>
  void short_rows(const ProductCall call, Run run, Length length) const {
    const int32_t* index = indices_.data() + starts_[run.begin];
    const double* value = values_.data() + starts_[run.begin];
    for (Size place = run.begin; place < run.end; ++place, index += length, value += length) {
      Sum<double> sum;
      for (int k = 0; k < length; ++k) sum.add_product(value[k], call.x[index[k]]);
      finish(call, row_[place], sum);
    }
  }

  template <template <class> class Sum>
  void long_rows(const ProductCall call, Run run) const {
    for (Size place = run.begin; place < run.end; ++place) {
      Size e = starts_[place];
      const Size end = starts_[place + 1];
      Sum<double> sum;
      if constexpr (sizeof(sum) == sizeof(double)) {
        Sum<double> chains[kChains];
        for (; e + kChains <= end; e += kChains)
          for (int k = 0; k < kChains; ++k)
            chains[k].add_product(values_[e + k], call.x[indices_[e + k]]);
        sum.total = (chains[0].total + chains[1].total) + (chains[2].total + chains[3].total);
      }
      for (; e < end; ++e) sum.add_product(values_[e], call.x[indices_[e]]);
      finish(call, row_[place], sum);
    }
  }

  template <template <class> class Sum, bool OwnValues, class T, int Packs>
  GPULP_INLINE Size lanes_of_row(const ProductCall& call, Size place, Size lane) const {
    constexpr int width = sizeof(T) / sizeof(double);
    for (; lane + Packs * width <= call.lanes; lane += Packs * width) {
      Sum<T> sums[Packs];
      for (Size e = starts_[place]; e < starts_[place + 1]; ++e) {
        const double* x = call.x + indices_[e] * call.lanes + lane;
        for (int k = 0; k < Packs; ++k) {
          const T value =
              OwnValues ? load<T>(&values_[e * call.lanes + lane + k * width]) : T(values_[e]);
          sums[k].add_product(value, load<T>(x + k * width));
        }
      }
      for (int k = 0; k < Packs; ++k)
        finish(call, row_[place] * call.lanes + lane + k * width, sums[k]);
    }
    return lane;
  }

  template <template <class> class Sum, bool OwnValues>
  void many_lanes(const ProductCall call) const {
    for (Size place = 0; place < rows; ++place) {
      Size lane = lanes_of_row<Sum, OwnValues, Pack, kChains>(call, place, 0);
      lane = lanes_of_row<Sum, OwnValues, Pack, 1>(call, place, lane);
      lanes_of_row<Sum, OwnValues, double, 1>(call, place, lane);
    }
  }
};

}  // namespace gpulp
