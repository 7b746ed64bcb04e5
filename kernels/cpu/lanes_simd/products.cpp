#include "products.h"

#include <algorithm>
#include <numeric>
#include <type_traits>

namespace gpulp {

SortedRows::SortedRows(In<int32_t> starts, In<int32_t> indices, In<double> values, int rows,
                       bool transposed) {
  const int columns = int(starts.size()) - 1, count = int(values.size());
  const int32_t *start = starts.data(), *index = indices.data();
  require(columns >= 0 && rows >= 0 && std::max(rows, columns) < (1 << 28) && start[0] == 0 &&
              std::is_sorted(start, start + columns + 1) && start[columns] == count &&
              indices.size() == values.size() &&
              std::all_of(index, index + count, [=](int i) { return 0 <= i && i < rows; }),
          "the arrays of a sparse matrix disagree");
  height = transposed ? columns : rows, width = transposed ? rows : columns;
  const auto each_entry = [&](auto body) {
    for (int j = 0; j < columns; ++j)
      for (int e = start[j]; e < start[j + 1]; ++e)
        transposed ? body(e, j, index[e]) : body(e, index[e], j);
  };
  const auto offset = [](int k) { return Offset(k * int(sizeof(double))); };

  std::vector<int> lengths(height), order(height), rank(height), next(height);
  each_entry([&](int, int row, int) { ++lengths[row]; });
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return lengths[a] < lengths[b]; });
  entries.resize(count), values_.resize(count), offsets_.resize(size_t(height) + count);
  for (int r = 0, filled = 0; r < height; filled += lengths[order[r++]]) {
    const int row = order[r];
    if (runs_.empty() || runs_.back().length != lengths[row]) runs_.push_back({0, lengths[row]});
    ++runs_.back().count;
    rank[row] = r, next[row] = filled, offsets_[filled + r] = offset(row);
  }
  each_entry([&](int e, int row, int column) {
    const int place = next[row]++;
    entries[place] = e, values_[place] = values.data()[e];
    offsets_[place + rank[row] + 1] = offset(column);
  });
}

template <bool Adds, bool Scales, class Values>
void SortedRows::sweep(const ProductArrays& arrays, Values values) const {
  constexpr int kBlock = 4;
  const auto x = lines(arrays.x), add = lines(arrays.add), scale = lines(arrays.scale),
             out = lines(arrays.out);
  const Group sign = arrays.sign;
  const Offset* offsets = offsets_.data();
  const auto take = [&](int count) {
    Group sum = values[0] * x[offsets[0]];
    for (int k = 1; k < count; ++k) sum = multiply_add(values[k], x[offsets[k]], sum);
    offsets += count, values = values.from(count);
    return sum;
  };
  const auto take_rows = [&](int count, auto first, int blocks) {
    for (int r = 0; r < count; ++r) {
      const Offset row = *offsets++;
      Group sum = first ? take(first) : Group(0.0);
      for (int b = 0; b < blocks; ++b) sum = sum + take(kBlock);
      sum = Adds ? multiply_add(sign, sum, add[row]) : sign * sum;
      out.set(row, Scales ? sum * scale[row] : sum);
    }
  };
  const auto take_run = [&](Run run, auto first) {
    if (run.length == first) return take_rows(run.count, first, 0);
    take_rows(run.count, first, (run.length - first) / kBlock);
  };
  for (const Run run : runs_) {
    const int first = run.length ? (run.length - 1) % kBlock + 1 : 0;
    if (first == 0) take_rows(run.count, std::integral_constant<int, 0>(), 0);
    if (first == 1) take_run(run, std::integral_constant<int, 1>());
    if (first == 2) take_run(run, std::integral_constant<int, 2>());
    if (first == 3) take_run(run, std::integral_constant<int, 3>());
    if (first == 4) take_run(run, std::integral_constant<int, 4>());
  }
}

void SortedRows::multiply(const ProductArrays& arrays, const double* own_values) const {
  const auto with = [&](auto values) {
    if (arrays.add && arrays.scale) return sweep<true, true>(arrays, values);
    if (arrays.add) return sweep<true, false>(arrays, values);
    if (arrays.scale) return sweep<false, true>(arrays, values);
    sweep<false, false>(arrays, values);
  };
  own_values ? with(lines(own_values)) : with(Shared<Group>{values_.data()});
}

}  // namespace gpulp
