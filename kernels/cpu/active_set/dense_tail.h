// Elimination with partial pivoting, for the last rows and columns once they have filled in.
#pragma once

#include "cpu/active_set/pivots.h"

namespace gpulp::active_set {

// Left-looking: a column is brought up to date only when its turn comes, so that spare
// candidates cost nothing once every row has a pivot.
class DenseTail {
 public:
  void eliminate(const Lists<Entry>& columns, const Candidates& candidates,
                 Range<const Stage> stages, Pivots& pivots) {
    load(columns, static_cast<int>(pivots.row_done.size()));
    first_pivot_ = static_cast<int>(pivots.order.size());
    for (const Stage& stage : stages) {
      for (Waiting& waiting : waiting_) {
        if (done_ == height_) break;
        const int j = waiting.candidate;
        if (pivots.candidate_done[j] || candidates.tiers[j] > stage.tier) continue;
        if (waiting.share < stage.floor) continue;
        const int place = update(columns[j], pivots);
        waiting.share = std::abs(column_[place]) / pivots.row_scale[row_at_[place]];
        if (waiting.share >= stage.floor) take(place, j, pivots);
      }
    }
  }

 private:
  struct Waiting {
    int candidate;
    double share;  // of its row's scale, that its best pivot was when last tried
  };

  void load(const Lists<Entry>& columns, int rows) {
    place_of_.assign(rows, kNone);
    row_at_.clear();
    waiting_.clear();
    for (int j = 0; j < columns.count(); ++j) {
      if (columns.size(j)) waiting_.push_back({j, kInfinity});
      for (const Entry& entry : columns[j]) {
        if (place_of_[entry.index] != kNone) continue;
        place_of_[entry.index] = static_cast<int>(row_at_.size());
        row_at_.push_back(entry.index);
      }
    }
    std::stable_sort(waiting_.begin(), waiting_.end(), [&](const Waiting& a, const Waiting& b) {
      return columns.size(a.candidate) < columns.size(b.candidate);
    });
    height_ = static_cast<int>(row_at_.size());
    done_ = 0;
    lower_.clear();
  }

  double* multipliers(int k) { return lower_.data() + static_cast<std::size_t>(k) * height_; }

  // Applies the pivots so far to a column, and returns the place of its largest entry below them.
  int update(Range<const Entry> entries, Pivots& pivots) {
    column_.assign(height_, 0.0);
    double* column = column_.data();
    for (const Entry& entry : entries) column[place_of_[entry.index]] = entry.value;
    for (int k = 0; k < done_; ++k) {
      if (std::abs(column[k]) < kCancellation) column[k] = 0;
      const double top = column[k];
      if (top == 0) continue;
      const double* below = multipliers(k);
      for (int i = k + 1; i < height_; ++i) column[i] -= top * below[i];
      pivots.count((height_ - k) / kDenseSpeedup);
    }
    const auto smaller = [](double a, double b) { return std::abs(a) < std::abs(b); };
    return static_cast<int>(std::max_element(column + done_, column + height_, smaller) - column);
  }

  void take(int place, int candidate, Pivots& pivots) {
    std::swap(column_[place], column_[done_]);
    std::swap(row_at_[place], row_at_[done_]);
    place_of_[row_at_[place]] = place;
    place_of_[row_at_[done_]] = done_;
    for (int k = 0; k < done_; ++k) {
      std::swap(multipliers(k)[place], multipliers(k)[done_]);
      if (column_[k] != 0) pivots.remainders.push(first_pivot_ + k, {candidate, column_[k]});
    }
    pivots.open({row_at_[done_], candidate, column_[done_]});
    for (int i = done_ + 1; i < height_; ++i) {
      column_[i] /= column_[done_];
      if (std::abs(column_[i]) < kCancellation) column_[i] = 0;
      if (column_[i] != 0) pivots.multipliers.push_last({row_at_[i], column_[i]});
    }
    lower_.insert(lower_.end(), column_.begin(), column_.end());
    ++done_;
  }

  static constexpr int kDenseSpeedup = 8;  // dense operations in the time of a sparse one
  std::vector<Waiting> waiting_;
  std::vector<int> place_of_, row_at_;
  std::vector<double> lower_, column_;
  int height_ = 0, done_ = 0, first_pivot_ = 0;
};

}  // namespace gpulp::active_set
