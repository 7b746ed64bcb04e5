// Columns packed by length, for products with all of them at once.
#pragma once

#include "cpu/active_set/containers.h"

namespace gpulp::active_set {

// The entries of two vectors, side by side so that one instruction serves both.
struct alignas(16) Pair {
  double first, second;
};

struct Product {
  Pair value;
  int index;
};

// Within a group every loop has the same length, which spares a mispredicted branch per column.
class ColumnGroups {
 public:
  // Makes room for every column of the matrix, and holds none.
  void reset(const Lists<Entry>& matrix) {
    std::vector<int> counts;
    for (int j = 0; j < matrix.count(); ++j) {
      counts.resize(std::max<std::size_t>(counts.size(), matrix.size(j) + 1));
      ++counts[matrix.size(j)];
    }
    groups_.clear();
    group_of_length_.resize(counts.size());
    std::size_t members = 0, entries = 0;
    for (std::size_t length = 0; length < counts.size(); ++length) {
      if (counts[length] == 0) continue;
      group_of_length_[length] = static_cast<int>(groups_.size());
      groups_.push_back({length, members, entries, 0});
      members += counts[length];
      entries += counts[length] * length;
    }
    members_.resize(members);
    place_.resize(members);
    rows_.resize(entries);
    values_.resize(entries);
  }

  void insert(int j, Range<const Entry> entries) {
    Group& group = groups_[group_of_length_[entries.size()]];
    std::size_t at = group.entry(group.count);
    members_[group.first_member + group.count] = j;
    place_[j] = group.count++;
    for (const Entry& entry : entries) rows_[at] = entry.index, values_[at++] = entry.value;
  }

  // The last of its group takes its place.
  void erase(int j, int length) {
    Group& group = groups_[group_of_length_[length]];
    const int place = place_[j], last = members_[group.first_member + --group.count];
    if (last == j) return;
    members_[group.first_member + place] = last;
    place_[last] = place;
    std::copy_n(rows_.data() + group.entry(group.count), length, rows_.data() + group.entry(place));
    std::copy_n(values_.data() + group.entry(group.count), length,
                values_.data() + group.entry(place));
  }

  // Writes each column's products with the vectors, if the first exceeds `least`. Returns the end.
  Product* multiply(const Pair* vectors, double least, Product* out) const {
    for (const Group& group : groups_) {
      const int* row = rows_.data() + group.first_entry;
      const double* value = values_.data() + group.first_entry;
      const int* member = members_.data() + group.first_member;
      const std::size_t length = group.length;
      for (const int* end = member + group.count; member != end; ++member) {
        Pair sum{0, 0};
        for (std::size_t k = 0; k < length; ++k) {
          sum.first += value[k] * vectors[row[k]].first;
          sum.second += value[k] * vectors[row[k]].second;
        }
        row += length, value += length;
        *out = {sum, *member};
        out += std::abs(sum.first) > least;
      }
    }
    return out;
  }

 private:
  struct Group {
    std::size_t length, first_member, first_entry;
    int count;
    std::size_t entry(int place) const { return first_entry + place * length; }
  };

  std::vector<Group> groups_;
  std::vector<int> group_of_length_, members_, place_, rows_;
  std::vector<double> values_;
};

}  // namespace gpulp::active_set
