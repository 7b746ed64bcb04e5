// How far each cost, and each active variable, can move before an optimal basis changes.
#pragma once

#include "cpu/active_set/working_set.h"

namespace gpulp::active_set {

// The changes allowed so far: down by `fall`, or up by `rise`.
struct Leeway {
  double fall = kInfinity, rise = kInfinity;

  // Something that grows at `rate` with the change may lose `below` or gain `above`.
  void limit(double rate, double below, double above) {
    if (rate < 0) std::swap(below, above);
    fall = std::min(fall, std::max(below, 0.0) / std::abs(rate));
    rise = std::min(rise, std::max(above, 0.0) / std::abs(rate));
  }

  // The same for a variable's gradient entry, which must keep to its KKT condition.
  void limit_gradient(const WorkingSet& set, int j, double rate) {
    if (set.state[j] == kAtLower) limit(rate, set.gradient[j], kInfinity);
    if (set.state[j] == kAtUpper) limit(rate, kInfinity, -set.gradient[j]);
    if (set.state[j] == kInactive) limit(rate, 0, 0);
  }
};

inline Leeway leeway_of_basic_cost(WorkingSet& set, int position) {
  Leeway leeway;
  set.load_row(position);
  for (int j : set.row) {
    if (std::abs(set.row[j]) > set.settings.tiny) leeway.limit_gradient(set, j, -set.row[j]);
  }
  return leeway;
}

inline Leeway leeway_of_value(WorkingSet& set, int variable) {
  Leeway leeway;
  set.load_column(variable);
  for (int position : set.column) {
    if (std::abs(set.column[position]) <= set.settings.tiny) continue;
    const int j = set.basic[position];
    leeway.limit(-set.column[position], set.values[j] - set.lower[j], set.upper[j] - set.values[j]);
  }
  return leeway;
}

// Writes (fall, rise) for the quantities from `first` to `last`: of the cost of a basic column,
// and of the value of a variable.
inline void find_leeway(WorkingSet& set, int first, int last, double* out) {
  const auto write = [&](int j, Leeway leeway) {
    out[2 * static_cast<std::size_t>(j)] = leeway.fall;
    out[2 * static_cast<std::size_t>(j) + 1] = leeway.rise;
  };
  for (int position = 0; position < set.rows; ++position) {
    const int j = set.basic[position];
    if (j >= first && j < std::min(last, set.size - set.rows)) {
      write(j, leeway_of_basic_cost(set, position));
    }
  }
  for (int j = first; j < last; ++j) {
    if (set.state[j] != kBasic) write(j, leeway_of_value(set, j));
  }
}

}  // namespace gpulp::active_set
