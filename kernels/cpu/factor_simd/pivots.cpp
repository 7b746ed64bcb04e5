#include "cpu/factor_simd/pivots.h"

#include <array>
#include <cmath>
#include <numeric>

#include "cpu/factor_simd/layout.h"

namespace gpulp {
namespace {

constexpr int kInnerWidth = 12;

const std::array<int, kWidestPanel> kInPlace = [] {
  std::array<int, kWidestPanel> places{};
  std::iota(places.begin(), places.end(), 0);
  return places;
}();

GPULP_INLINE void add_multiple(double* to, const double* from, int count, double factor) {
  int i = 0;
  for (; i + kPackWidth <= count; i += kPackWidth)
    store(to + i, multiply_add(load<Pack>(from + i), Pack(factor), load<Pack>(to + i)));
  for (; i < count; ++i) to[i] = multiply_add(from[i], factor, to[i]);
}

// Pivots of one sign need no search, and shrink the later ones, whose magnitudes therefore stand.
void factorise_definite(Block a, int width, const Pivots& pivots, const PivotRules& rules,
                        double* scaled, double* scratch) {
  for (int first = 0; first < width; first += kInnerWidth) {
    const int end = std::min(first + kInnerWidth, width), inner = end - first, rest = width - end;
    for (int k = first; k < end; ++k) {
      const double inverse = pivots.take(k, a(k, k), rules);
      for (int i = k + 1; i < end; ++i) {
        const double entry = a(i, k);
        a(i, k) = entry * inverse;
        for (int j = k + 1; j <= i; ++j) a(i, j) = multiply_add(-entry, a(j, k), a(i, j));
      }
    }
    if (rest == 0) break;
    const Block below = a.from(end, first), b{scaled, padded(rest)};
    solve_below(below, rest, a.from(first, first), inner, {pivots.inverse + first, nullptr},
                nullptr, scratch);
    multiply_diagonal(b, below, rest, inner, {pivots.d + first, nullptr});
    subtract_product({a.from(end, end), kInPlace.data(), kInPlace.data()}, below, b, rest, rest,
                     inner, 0, scratch);
  }
}

// Bunch and Kaufman's method. Any order of a quasi-definite matrix keeps each pivot's sign, and
// only an entry between unknowns of opposite signs can cause growth, so only those are searched.
class Indefinite {
 public:
  Indefinite(Block a, int width, const Pivots& pivots, const PivotRules& rules)
      : a_(a), width_(width), pivots_(pivots), rules_(rules) {}

  bool factorise() {
    std::iota(pivots_.order, pivots_.order + width_, 0);
    std::fill_n(pivots_.beside, width_, 0.0);
    std::fill_n(pivots_.inverse_beside, width_, 0.0);
    bool moved = false;
    for (int k = 0; k < width_; ++k) {
      const auto [partner, paired] = choose(k);
      moved |= partner != k;
      exchange(k + paired, partner);
      paired ? eliminate_pair(k++) : eliminate(k);
    }
    return moved;
  }

 private:
  double entry(int i, int j) const { return std::abs(a_(std::max(i, j), std::min(i, j))); }

  // The largest entry that joins j to an unknown of the other sign, from k on.
  std::pair<int, double> strongest_link(int j, int k) const {
    std::pair<int, double> best{j, 0.0};
    for (int i = k; i < width_; ++i)
      if (pivots_.signs[i] != pivots_.signs[j] && entry(i, j) > best.second)
        best = {i, entry(i, j)};
    return best;
  }

  std::pair<int, bool> choose(int k) const {
    const double own = entry(k, k), threshold = rules_.threshold;
    const auto [partner, link] = strongest_link(k, k);
    if (!(own < threshold * link)) return {k, false};
    const double partners_link = strongest_link(partner, k).second;
    if (own * partners_link >= threshold * link * link) return {k, false};
    return {partner, entry(partner, partner) < threshold * partners_link};
  }

  // For i <= j.
  void exchange(int i, int j) {
    if (i == j) return;
    for (int k = 0; k < i; ++k) std::swap(a_(i, k), a_(j, k));
    for (int k = i + 1; k < j; ++k) std::swap(a_(k, i), a_(j, k));
    for (int k = j + 1; k < width_; ++k) std::swap(a_(k, i), a_(k, j));
    std::swap(a_(i, i), a_(j, j));
    std::swap(pivots_.order[i], pivots_.order[j]);
    std::swap(pivots_.signs[i], pivots_.signs[j]);
    std::swap(pivots_.magnitudes[i], pivots_.magnitudes[j]);
  }

  // Column j loses l times column k, whose entry in row j then becomes l.
  void apply(int k, int j, double l) {
    pivots_.magnitudes[j] += std::abs(l * a_(j, k));
    if (l != 0) add_multiple(&a_(j, j), &a_(j, k), width_ - j, -l);
    a_(j, k) = l;
  }

  void eliminate(int k) {
    const double inverse = pivots_.take(k, a_(k, k), rules_);
    for (int j = k + 1; j < width_; ++j) apply(k, j, a_(j, k) * inverse);
  }

  // The choice makes the link's square dominate the determinant, so a pair is never lost.
  void eliminate_pair(int k) {
    const double link = a_(k + 1, k), first = a_(k, k) / link, second = a_(k + 1, k + 1) / link;
    const double scale = 1 / (link * (first * second - 1));
    pivots_.d[k] = a_(k, k), pivots_.d[k + 1] = a_(k + 1, k + 1), pivots_.beside[k] = link;
    pivots_.inverse[k] = second * scale, pivots_.inverse[k + 1] = first * scale;
    pivots_.inverse_beside[k] = -scale;
    a_(k + 1, k) = 0;
    for (int j = k + 2; j < width_; ++j) {
      const double left = a_(j, k), right = a_(j, k + 1);
      apply(k, j, (left * second - right) * scale);
      apply(k + 1, j, (right * first - left) * scale);
    }
  }

  Block a_;
  int width_;
  const Pivots& pivots_;
  const PivotRules& rules_;
};

}  // namespace

bool factorise_block(Block a, int width, const Pivots& pivots, const PivotRules& rules,
                     double* scaled, double* scratch) {
  if (pivots.order && std::count(pivots.signs, pivots.signs + width, pivots.signs[0]) < width)
    return Indefinite(a, width, pivots, rules).factorise();
  factorise_definite(a, width, pivots, rules, scaled, scratch);
  return false;
}

}  // namespace gpulp
