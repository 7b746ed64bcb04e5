// Passes over the lines of a matrix that leave it as it is.
#pragma once

#include <cstring>
#include <utility>

#include "cpu/presolve/matrix.h"

namespace gpulp::presolve {

struct Interval {
  double low, high;
};

// The values that an entry's term takes as its variable moves between its bounds.
inline Interval term_range(const Entry& entry, const double* lower, const double* upper) {
  const double a = entry.value * lower[entry.index], b = entry.value * upper[entry.index];
  return {std::min(a, b), std::max(a, b)};
}

// The values of x for which value * x + rest can lie between the sides.
inline Interval solve_range(double value, Interval rest, double lower, double upper) {
  const double a = (lower - rest.high) / value, b = (upper - rest.low) / value;
  return value > 0 ? Interval{a, b} : Interval{b, a};
}

// Four vectors: each line's least and greatest value, and the magnitudes summed in each.
// The magnitude of an infinite sum is given as zero.
inline void ranges(Lines& lines, const double* lower, const double* upper, double* out) {
  constexpr int32_t kShortLine = 6;  // stopping early would cost more than it saves
  const Index size = lines.size();
  for (Index line = 0; line < size; ++line) {
    double low = 0, high = 0, low_size = 0, high_size = 0;
    const bool is_long = lines.count[line] > kShortLine;
    for (const Entry& entry : lines[line]) {
      const Interval term = term_range(entry, lower, upper);
      low += term.low;
      high += term.high;
      low_size += std::abs(term.low);
      high_size += std::abs(term.high);
      if (is_long && std::min(low_size, high_size) == kInfinity) break;
    }
    out[line] = low;
    out[size + line] = high;
    out[2 * size + line] = low_size < kInfinity ? low_size : 0.0;
    out[3 * size + line] = high_size < kInfinity ? high_size : 0.0;
  }
}

// Finds the tightest bounds on each variable that one line implies, given the others' bounds.
class Implication {
 public:
  // `bounds` and `out` each stack lower above upper bounds.
  Implication(Index width, const double* bounds, double* out)
      : width_(width), bounds_(bounds), out_(out), source_(2 * width) {
    std::fill_n(out, 2 * width, kInfinity);
  }

  // Takes in that `sign` times the line is at most `limit`.
  void read(Index line, Span span, double sign, double limit) {
    if (limit == kInfinity) return;
    const auto least = [&](const Entry& entry) {
      const double value = sign * entry.value;
      return value * bounds_[(value < 0) * width_ + entry.index];
    };
    const Index count = span.end() - span.begin();
    if (static_cast<Index>(before_.size()) < count) before_.resize(count);
    Index open = -1;
    double sum = 0;
    for (Index place = 0; place < count; ++place) {
      const double term = least(span[place]);
      before_[place] = sum;
      if (term > -kInfinity)
        sum += term;
      else if (std::exchange(open, place) >= 0)
        return;
    }
    if (open >= 0) return offer(line, span[open], sign, limit - sum);
    // Summing the terms before and after an entry spares a subtraction that would cancel.
    double after = 0;
    for (Index place = count; place-- > 0;) {
      offer(line, span[place], sign, limit - (before_[place] + after));
      after += least(span[place]);
    }
  }

  // Completes `out`, and unflags each line that gave a bound tighter than the variable's own.
  void finish(int8_t* needless) {
    for (Index at = 0; at < width_; ++at) {
      out_[at] = -out_[at];
      if (out_[at] > bounds_[at]) needless[source_[at]] = 0;
      if (out_[width_ + at] < bounds_[width_ + at]) needless[source_[width_ + at]] = 0;
    }
  }

 private:
  // Lower bounds are held negated, so that less is always tighter.
  void offer(Index line, const Entry& entry, double sign, double room) {
    const Index at = (sign * entry.value > 0) * width_ + entry.index;
    const double bound = room / std::abs(entry.value), known = out_[at];
    const int32_t better = -static_cast<int32_t>(bound < known);  // a mask: no branch to mispredict
    source_[at] ^= (source_[at] ^ static_cast<int32_t>(line)) & better;
    out_[at] = std::min(known, bound);
  }

  Index width_;
  const double* bounds_;
  double* out_;
  std::vector<int32_t> source_;
  std::vector<double> before_;
};

// The places of those candidates that cross no line that an earlier choice crosses.
inline std::vector<Index> disjoint(Lines& lines, const Index* candidates, Index count) {
  std::vector<Index> chosen;
  std::vector<char> taken(lines.cross->size(), 0);
  for (Index place = 0; place < count; ++place) {
    const Span span = lines[candidates[place]];
    if (std::any_of(span.begin(), span.end(), [&](const Entry& e) { return taken[e.index]; }))
      continue;
    for (const Entry& entry : span) taken[entry.index] = 1;
    chosen.push_back(place);
  }
  return chosen;
}

// The places of a greedy choice of pairs in which what one pair gives up is in no other.
inline std::vector<Index> independent(const Index* kept, const Index* gone, Index count,
                                      Index width) {
  enum : char { kUnused, kKept, kGone };
  std::vector<Index> chosen;
  std::vector<char> role(width, kUnused);
  for (Index place = 0; place < count; ++place) {
    if (role[gone[place]] != kUnused || role[kept[place]] == kGone) continue;
    role[gone[place]] = kGone;
    role[kept[place]] = kKept;
    chosen.push_back(place);
  }
  return chosen;
}

// What is left of the candidates once each line with an entry that no other shares has been
// peeled off, again and again. Only these can be linearly dependent.
inline std::vector<Index> entangled(Lines& lines, const Index* candidates, Index count) {
  struct Sharers {
    int32_t count = 0, places = 0;  // the exclusive or of the places, which names the last one
  };
  std::vector<Sharers> sharers(lines.cross->size());
  for (int32_t place = 0; place < count; ++place)
    for (const Entry& entry : lines[candidates[place]]) {
      ++sharers[entry.index].count;
      sharers[entry.index].places ^= place;
    }
  std::vector<char> peeled(count, 0);
  std::vector<int32_t> waiting;
  const auto look_at = [&](const Sharers& shared) {
    if (shared.count != 1 || peeled[shared.places]) return;
    peeled[shared.places] = 1;
    waiting.push_back(shared.places);
  };
  std::for_each(sharers.begin(), sharers.end(), look_at);
  for (size_t next = 0; next < waiting.size() && waiting.size() < peeled.size(); ++next) {
    const int32_t place = waiting[next];
    for (const Entry& entry : lines[candidates[place]]) {
      --sharers[entry.index].count;
      sharers[entry.index].places ^= place;
      look_at(sharers[entry.index]);
    }
  }
  std::vector<Index> left;
  for (Index place = 0; place < count; ++place)
    if (!peeled[place]) left.push_back(candidates[place]);
  return left;
}

inline uint64_t scrambled(uint64_t bits) {
  bits = (bits + 1) * 0x9e3779b97f4a7c15ULL;
  return (bits ^ (bits >> 29)) * 0xbf58476d1ce4e5b9ULL;
}

// Line members[k] is ratios[k] times line leaders[k], the first of its kind.
struct Multiples {
  std::vector<Index> members, leaders;
  std::vector<double> ratios;
};

inline Multiples multiples(Lines& lines, double tolerance) {
  constexpr int kIgnoredBits = 22;  // of a fingerprint, so that rounding seldom changes it
  constexpr int kMostProbes = 64;
  Multiples found;
  size_t slots = 2;
  const size_t used = lines.size() - std::count(lines.count.begin(), lines.count.end(), 0);
  while (slots < 2 * used) slots *= 2;
  std::vector<int32_t> table(slots, -1);
  std::vector<uint64_t> hashes(lines.size());
  std::vector<double> heads(lines.size()), dense(lines.cross->size(), 0.0);

  const auto is_multiple = [&](Index line, Index leader, double ratio) {
    if (lines.count[line] != lines.count[leader]) return false;
    for (const Entry& entry : lines[leader]) dense[entry.index] = ratio * entry.value;
    const Span span = lines[line];
    const bool same = std::all_of(span.begin(), span.end(), [&](const Entry& entry) {
      return std::abs(entry.value - dense[entry.index]) <= tolerance * std::abs(entry.value);
    });
    for (const Entry& entry : lines[leader]) dense[entry.index] = 0.0;
    return same;
  };

  for (Index line = 0; line < lines.size(); ++line) {
    if (lines.count[line] == 0) continue;
    Entry head = lines[line][0];
    uint64_t pattern = 0, bits;
    double fingerprint = 0;
    for (const Entry& entry : lines[line]) {
      const uint64_t mark = scrambled(entry.index);
      pattern += mark;
      fingerprint += entry.value * static_cast<double>(static_cast<int64_t>(mark >> 12));
      if (entry.index < head.index) head = entry;
    }
    fingerprint /= head.value;
    std::memcpy(&bits, &fingerprint, sizeof bits);
    heads[line] = head.value;
    hashes[line] = scrambled(pattern + ((bits + (1ULL << (kIgnoredBits - 1))) >> kIgnoredBits));
    for (int probe = 0; probe < kMostProbes; ++probe) {
      int32_t& leader = table[((hashes[line] >> 32) + probe) & (slots - 1)];
      if (leader < 0) {
        leader = static_cast<int32_t>(line);
        break;
      }
      if (hashes[leader] != hashes[line]) continue;
      const double ratio = head.value / heads[leader];
      if (!is_multiple(line, leader, ratio)) continue;
      found.members.push_back(line);
      found.leaders.push_back(leader);
      found.ratios.push_back(ratio);
      break;
    }
  }
  return found;
}

}  // namespace gpulp::presolve
