// The loops that lane_schedule.py needs, and the check of what it makes.
#pragma once

#include <algorithm>
#include <vector>

#include "common/lane_ldl.h"
#include "cpu/arrays.h"

namespace gpulp {

// The rows of L below its diagonal, by columns, from the pattern's upper triangle in pivot order.
inline NumpyVector<int32_t> factor_rows(In<int32_t> upper_starts, In<int32_t> upper_rows,
                                        In<int32_t> parents, In<int32_t> starts) {
  const int size = int(parents.size());
  require(upper_starts.size() == parents.size() + 1 && starts.size() == parents.size() + 1,
          "the pattern and its tree disagree");
  const int32_t *upper = upper_starts.data(), *start = starts.data();
  require(upper[0] == 0 && std::is_sorted(upper, upper + size + 1) &&
              size_t(upper[size]) == upper_rows.size() && start[0] == 0 &&
              std::is_sorted(start, start + size + 1),
          "the starts of the columns are out of order");
  std::vector<int32_t> rows(start[size]), next(start, start + size), visited(size, -1);
  {
    nb::gil_scoped_release released;
    for (int i = 0; i < size; ++i) {
      visited[i] = i;
      for (int e = upper[i]; e < upper[i + 1]; ++e)
        for (int j = upper_rows.data()[e];; j = parents.data()[j]) {
          require(0 <= j && j <= i, "the pattern and its tree disagree");
          if (visited[j] == i) break;
          require(next[j] < start[j + 1], "a column of the factor is longer than its count");
          visited[j] = i;
          rows[next[j]++] = i;
        }
    }
  }
  return to_numpy(std::move(rows));
}

// The longest way down from each node of a forest. A parent follows its children; a root has -1.
inline NumpyVector<int32_t> heights(In<int32_t> parents) {
  std::vector<int32_t> found(parents.size());
  for (int node = 0, size = int(found.size()); node < size; ++node) {
    const int parent = parents.data()[node];
    require(parent == -1 || (node < parent && parent < size), "a parent is out of order");
    if (parent >= 0) found[parent] = std::max(found[parent], found[node] + 1);
  }
  return to_numpy(std::move(found));
}

// For each list of positions, the slots of its lower triangle by rows. `starts`, `rows` and `slots`
// describe the entries of L.
inline NumpyVector<int32_t> pair_slots(In<int32_t> list_starts, In<int32_t> lists,
                                       In<int32_t> starts, In<int32_t> rows, In<int32_t> slots,
                                       In<int32_t> pivot_slots, bool diagonal) {
  const auto partitions = [](const In<int32_t>& cuts, size_t count) {
    const int32_t *begin = cuts.data(), *end = begin + cuts.size();
    return begin < end && *begin == 0 && std::is_sorted(begin, end) && size_t(end[-1]) == count;
  };
  require(partitions(list_starts, lists.size()) && partitions(starts, rows.size()) &&
              slots.size() == rows.size() && starts.size() == pivot_slots.size() + 1,
          "the lists and the factor disagree");
  const int32_t *start = starts.data(), *row = rows.data();
  std::vector<int32_t> found, next;  // `next` walks down the column of each earlier position.
  for (size_t l = 0; l + 1 < list_starts.size(); ++l) {
    const int32_t* list = lists.data() + list_starts.data()[l];
    next.clear();
    for (int j = 0; j < list_starts.data()[l + 1] - list_starts.data()[l]; ++j) {
      require(size_t(list[j]) < pivot_slots.size(), "a position is out of range");
      for (int i = 0; i < j; ++i) {
        const int32_t *at = row + next[i], *end = row + start[list[i] + 1];
        if (at < end && *at != list[j]) at = std::lower_bound(at, end, list[j]);
        require(at < end && *at == list[j], "the factor lacks an entry");
        found.push_back(slots.data()[at - row]);
        next[i] = int32_t(at - row) + 1;
      }
      next.push_back(start[list[j]]);
      if (diagonal) found.push_back(pivot_slots.data()[list[j]]);
    }
  }
  return to_numpy(std::move(found));
}

// A schedule whose every index is known to be in range.
class Schedule {
 public:
  Schedule(In<int32_t> table, int columns, double tolerance, double replacement, double row_floor,
           double least_weight)
      : columns(columns),
        rules{tolerance, replacement, row_floor, least_weight},
        table_(table.data(), table.data() + table.size()) {
    const int32_t* at = table_.data();
    require(table_.size() > kSections && at[0] == kSections + 1 && at[1] == at[0] + 2 &&
                std::is_sorted(at, at + kSections + 1) && size_t(at[kSections]) == table_.size() &&
                !((at[3] - at[2]) % 3 || (at[4] - at[3]) % 3 || (at[6] - at[5]) % 3),
            "the schedule's header is wrong");
    const LaneSchedule s = view();
    require(s.kept.size() <= s.size && s.slots < (1 << 28) && has_sound_assembly(s) &&
                has_sound_panels(s),
            "an index of the schedule is out of range");
  }

  LaneSchedule view() const { return LaneSchedule(table_.data()); }

  int columns;
  LaneRules rules;
  Size entries = 0;

 private:
  static constexpr int kSections = 8;
  std::vector<int32_t> table_;

  static bool within(Offset offset, int limit) {
    return int(offset) >= 0 && int(offset) % 8 == 0 && int(offset) / 8 < limit;
  }

  // Passes over so many offsets, if they are there and in range.
  static bool take(LaneSchedule::Section<Offset>& section, Size count, int limit) {
    if (count > section.size()) return false;
    section.begin += count;
    return std::all_of(section.begin - count, section.begin,
                       [=](Offset offset) { return within(offset, limit); });
  }

  static bool is_shape(LaneSchedule::Run run) {
    return run.count > 0 && run.width > 0 && run.width <= kWidestPanel && run.rows >= 0;
  }

  bool has_sound_assembly(LaneSchedule s) {
    for (const auto* c = s.couplings.begin; c < s.couplings.end; ++c, ++entries)
      if (!within(c->slot, s.slots) || !within(c->column, columns) ||
          !(int(c->row) == -1 || within(c->row, s.size)))
        return false;
    for (const auto* run = s.product_runs.begin; run < s.product_runs.end; ++run) {
      if (!is_shape(*run)) return false;
      const Size rows = run->rows;
      for (int p = 0; p < run->count; ++p, entries += rows * run->width)
        if (!take(s.products, run->width, columns) ||
            !take(s.products, rows * (rows + 1) / 2, s.slots))
          return false;
    }
    return take(s.kept, s.kept.size(), columns) && !s.products.size();
  }

  static bool has_sound_panels(LaneSchedule s) {
    Size slots = 2 * Size(s.size);
    for (const auto* run = s.panel_runs.begin; run < s.panel_runs.end; ++run) {
      if (!is_shape(*run)) return false;
      const Size rows = run->rows;
      for (int p = 0; p < run->count; ++p, slots += below_diagonal(run->width) + rows * run->width)
        if (!take(s.unknowns, run->width + rows, s.size) ||
            !take(s.targets, rows * (rows - 1) / 2, s.slots))
          return false;
    }
    return slots == s.slots && !s.unknowns.size() && !s.targets.size();
  }
};

}  // namespace gpulp
