// Gaussian elimination that picks independent columns: singletons, Markowitz, then a dense tail.
#pragma once

#include "cpu/active_set/dense_tail.h"
#include "cpu/active_set/markowitz.h"

namespace gpulp::active_set {

class Elimination {
 public:
  Elimination(const Rules& rules, std::function<void()> poll)
      : vanishing_(rules.vanishing), markowitz_(rules) {
    pivots_.poll = std::move(poll);
  }

  const Pivots& run(const Lists<Entry>& matrix, int rows, const Candidates& candidates) {
    const int width = static_cast<int>(candidates.columns.size());
    pivots_.reset(rows, width);
    by_row_.gather(rows, [&](auto emit) {
      for (int j = 0; j < width; ++j) {
        for (const Entry& entry : matrix[candidates.columns[j]]) {
          emit(entry.index, Entry{j, entry.value});
        }
      }
    });
    row_counts_.resize(rows);
    for (int i = 0; i < rows; ++i) row_counts_[i] = by_row_.size(i);
    plan_stages(candidates);
    take_column_singletons(matrix, candidates);
    take_row_singletons(matrix, candidates);
    if (static_cast<int>(pivots_.order.size()) == std::min(rows, width)) return pivots_;
    markowitz_.load(matrix, candidates, pivots_, row_counts_);
    const Stage* last = stages_.data() + stages_.size();
    for (const Stage* stage = stages_.data(); stage != last; ++stage) {
      if (markowitz_.eliminate(*stage)) continue;
      dense_.eliminate(markowitz_.columns(), candidates, {stage, last}, pivots_);
      break;
    }
    return pivots_;
  }

 private:
  void plan_stages(const Candidates& candidates) {
    stages_.clear();
    if (candidates.floors.empty() || candidates.tiers.empty()) {
      return stages_.push_back({0, vanishing_});
    }
    const auto [low, high] = std::minmax_element(candidates.tiers.begin(), candidates.tiers.end());
    for (int tier = *low; tier <= *high; ++tier) {
      for (double floor : candidates.floors) stages_.push_back({tier, floor});
    }
    for (int i = 0; i < by_row_.count(); ++i) {
      double most = 0;
      for (const Entry& entry : by_row_[i]) most = std::max(most, std::abs(entry.value));
      pivots_.row_scale[i] = most;
    }
  }

  // A singleton of a basis is data, untouched by rounding, so any size will do.
  // A column with no other entry passes its size on to no other, so the last floor will do.
  bool in_first_stage(const Candidates& candidates, Pivot pivot, bool alone = false) const {
    if (candidates.floors.empty()) return true;
    const double floor = alone ? candidates.floors.back() : candidates.floors.front();
    return candidates.tiers[pivot.candidate] == stages_[0].tier &&
           std::abs(pivot.value) >= floor * pivots_.row_scale[pivot.row];
  }

  void take_column_singletons(const Lists<Entry>& matrix, const Candidates& candidates) {
    const int width = static_cast<int>(candidates.columns.size());
    column_counts_.resize(width);
    queue_.clear();
    // Backwards, so that rows' own unit columns, which come last, are preferred.
    for (int j = width - 1; j >= 0; --j) {
      column_counts_[j] = matrix.size(candidates.columns[j]);
      if (column_counts_[j] == 1) queue_.push_back(j);
    }
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const int j = queue_[next];
      if (column_counts_[j] != 1) continue;
      const Entry* only = matrix[candidates.columns[j]].first;
      while (pivots_.row_done[only->index]) ++only;
      const Pivot pivot{only->index, j, only->value};
      if (!in_first_stage(candidates, pivot, matrix.size(candidates.columns[j]) == 1)) continue;
      pivots_.open(pivot);
      for (const Entry& entry : by_row_[pivot.row]) {
        if (entry.index == j) continue;
        pivots_.remainders.push_last(entry);
        if (--column_counts_[entry.index] == 1) queue_.push_back(entry.index);
      }
    }
  }

  void take_row_singletons(const Lists<Entry>& matrix, const Candidates& candidates) {
    queue_.clear();
    for (int i = 0; i < by_row_.count(); ++i) {
      if (!pivots_.row_done[i] && row_counts_[i] == 1) queue_.push_back(i);
    }
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const int i = queue_[next];
      if (row_counts_[i] != 1) continue;
      const Entry* only = by_row_[i].first;
      while (pivots_.candidate_done[only->index]) ++only;
      const Pivot pivot{i, only->index, only->value};
      const auto column = matrix[candidates.columns[pivot.candidate]];
      const auto dwarfs = [&](const Entry& entry) {
        return !pivots_.row_done[entry.index] &&
               candidates.threshold * std::abs(entry.value) > std::abs(pivot.value);
      };
      if (!in_first_stage(candidates, pivot)) continue;
      if (!candidates.floors.empty() && std::any_of(column.first, column.last, dwarfs)) continue;
      pivots_.open(pivot);
      for (const Entry& entry : column) {
        if (pivots_.row_done[entry.index]) continue;
        pivots_.multipliers.push_last({entry.index, entry.value / pivot.value});
        if (--row_counts_[entry.index] == 1) queue_.push_back(entry.index);
      }
    }
  }

  double vanishing_;
  Pivots pivots_;
  Markowitz markowitz_;
  DenseTail dense_;
  Lists<Entry> by_row_;
  std::vector<Stage> stages_;
  std::vector<int> row_counts_, column_counts_, queue_;
};

}  // namespace gpulp::active_set
