// The lane LDL' on the CPU. Each group of lanes has its factor to itself, in one piece.
#pragma once

#include <algorithm>
#include <memory>

#include "common/lane_ldl.h"
#include "cpu/arrays.h"
#include "group.h"

namespace gpulp {

constexpr int kSections = 10;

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

// A schedule whose every index is known to be in range.
class Schedule {
 public:
  Schedule(In<int32_t> table, int columns)
      : columns(columns), table_(table.data(), table.data() + table.size()) {
    const int32_t* at = table_.data();
    require(table_.size() > kSections && at[0] == kSections + 1 &&
                std::is_sorted(at, at + kSections + 1) && size_t(at[kSections]) == table_.size(),
            "the schedule's header is wrong");
    const auto length = [&](int section) { return at[section + 1] - at[section]; };
    const LaneSchedule s = view();
    const auto within = [&](int section, int low, int high) {
      return std::all_of(at + at[section], at + at[section + 1],
                         [=](int32_t k) { return low <= k && k < high; });
    };
    const auto partitions = [&](int section, int count) {
      return length(section) == s.size + 1 && within(section, 0, count + 1) &&
             std::is_sorted(at + at[section], at + at[section + 1]);
    };
    entries = length(7);
    bool sound = within(0, 0, s.size) && length(1) == s.size && within(1, -1, columns) &&
                 partitions(2, length(3)) && within(3, 0, s.size) && partitions(4, length(8) / 3) &&
                 partitions(5, length(9) / 3) && partitions(6, entries) && within(7, 0, s.size);
    for (int u = 0; sound && u < length(8) / 3; ++u) {
      const auto [column, tail, width] = s.updates[u];
      sound = (width == 1 || width == 2 || width == 4) && 0 <= column && column <= s.size - width &&
              0 < tail && tail <= s.start[column + 1];
    }
    for (int p = 0; sound && p < length(9) / 3; ++p) {
      const auto [entry, end, column] = s.products[p];
      sound = 0 <= entry && entry < end && end <= entries && 0 <= column && column < columns;
    }
    require(sound, "an index of the schedule is out of range");
  }

  LaneSchedule view() const { return LaneSchedule(table_.data()); }

  int columns, entries;

 private:
  std::vector<int32_t> table_;
};

template <class T>
Strided<T> lanes_from(const double* first, Size stride) {
  return {const_cast<double*>(first), stride};
}

class Factors {
 public:
  Factors(const Schedule& schedule, Size lanes) : schedule_(schedule), lanes_(lanes) {
    require(lanes > 0, "a factorisation needs a lane");
    const LaneSchedule s = schedule.view();
    lines_.reset(new Line[s.size + (lanes + kGroupWidth - 1) / kGroupWidth * s.slots()]);
  }

  void factorise(In<double> values, In<double> weights, In<double> shift) {
    const bool own = values.ndim() == 2;
    require(Size(values.size()) == schedule_.entries * (own ? lanes_ : 1) &&
                Size(weights.size()) == schedule_.columns * lanes_ && Size(shift.size()) == lanes_,
            "an array has the wrong size");
    nb::gil_scoped_release released;
    each_group([&](auto zero, const LaneSchedule s, Size lane, auto factor, auto work) {
      using T = decltype(zero);
      const auto t = lanes_from<T>(weights.data() + lane, lanes_);
      const T d = load<T>(shift.data() + lane);
      if (own) {
        lane_factorise(s, lanes_from<T>(values.data() + lane, lanes_), t, d, factor(), work());
      } else {
        lane_factorise(s, Shared<T>{values.data()}, t, d, factor(), work());
      }
    });
    factorised_ = true;
  }

  void solve(Out<double> rhs) {
    require(factorised_, "nothing has been factorised");
    require(Size(rhs.size()) == schedule_.view().size * lanes_, "an array has the wrong size");
    nb::gil_scoped_release released;
    each_group([&](auto zero, const LaneSchedule s, Size lane, auto factor, auto work) {
      lane_solve(s, factor(), lanes_from<decltype(zero)>(rhs.data() + lane, lanes_), work());
    });
  }

 private:
  const Schedule& schedule_;
  Size lanes_;
  std::unique_ptr<Line[]> lines_;  // The work vector, then the factor of each group.
  bool factorised_ = false;

  // The arrays are passed as functions, so that the body sees their stride as a constant.
  template <class T, class Body>
  void visit(Size lane, Body& body) {
    const LaneSchedule s = schedule_.view();
    double* work = reinterpret_cast<double*>(lines_.get());
    double* factor = work + (s.size + lane / kGroupWidth * s.slots()) * kGroupWidth;
    factor += lane % kGroupWidth;
    body(
        T(0.0), s, lane, [=] { return Strided<T>{factor, kGroupWidth}; },
        [=] { return Strided<T>{work, kGroupWidth}; });
  }

  template <class Body>
  void each_group(Body body) {
    Size lane = 0;
    for (; lane + kGroupWidth <= lanes_; lane += kGroupWidth) visit<Group>(lane, body);
    for (; lane < lanes_; ++lane) visit<double>(lane, body);
  }
};

}  // namespace gpulp
