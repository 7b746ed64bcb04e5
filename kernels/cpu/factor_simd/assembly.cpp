#include "cpu/factor_simd/assembly.h"

#include <cmath>

namespace gpulp {
namespace {

constexpr int kPollColumns = 1 << 16, kPollTails = 1 << 10;

int64_t products_of(const AssemblyMap::Tail& tail) {
  return int64_t(tail.count) * (2 * int64_t(tail.length) - tail.count + 1) / 2;
}

// Turns the row that each term holds in `place` into its offset, given the pivot of its column.
void locate(const Layout& layout, const std::vector<int>& pivots,
            Buckets<AssemblyMap::Term>& terms) {
  std::vector<int> place(layout.size);
  for (size_t p = 0; p < layout.panels.size(); ++p) {
    const Panel& panel = layout.panels[p];
    if (terms.start[p] == terms.start[p + 1]) continue;
    for (int i = 0; i < panel.height; ++i) place[layout.rows_of(panel)[i]] = i;
    for (int64_t t = terms.start[p]; t < terms.start[p + 1]; ++t) {
      uint32_t& at = terms.items[t].place;
      at = uint32_t(panel.values + (pivots[t] - panel.first) * panel.height + place[at]);
    }
  }
}

}  // namespace

template <class Visit>
void AssemblyMap::each_tail(Visit&& visit) const {
  for (size_t c = 0; c < columns.size(); ++c) {
    const int end = start[c + 1];
    for (int entry = start[c], next = entry; entry < end; entry = next) {
      const int panel = layout.panel_of[rows[entry]];
      while (++next < end && layout.panel_of[rows[next]] == panel) continue;
      visit(panel, Tail{entry, end - entry, next - entry, columns[c]});
    }
  }
}

AssemblyMap::AssemblyMap(const SystemPattern& pattern, const Layout& layout, int longest_mapped,
                         const Poll& poll)
    : layout(layout),
      longest_mapped(longest_mapped),
      columns(pattern.eliminated),
      start(columns.size() + 1),
      terms(layout.panels.size()),
      tails(layout.panels.size()),
      links(layout.panels.size()) {
  for (size_t c = 0; c < columns.size(); ++c)
    start[c + 1] = start[c] + (pattern.start[columns[c] + 1] - pattern.start[columns[c]]);
  rows.resize(start.back()), origin.resize(start.back());
  std::vector<int64_t> sorted;
  for (size_t c = 0; c < columns.size(); ++c) {
    if (c % kPollColumns == kPollColumns - 1) poll();
    sorted.clear();
    for (int q = pattern.start[columns[c]]; q < pattern.start[columns[c] + 1]; ++q)
      sorted.push_back(int64_t(layout.position[pattern.index[q]]) << 32 | q);
    std::sort(sorted.begin(), sorted.end());
    for (size_t i = 0; i < sorted.size(); ++i)
      rows[start[c] + i] = int(sorted[i] >> 32), origin[start[c] + i] = int(sorted[i]);
  }

  each_tail([&](int panel, const Tail& tail) {
    tail.length > longest_mapped ? tails.count(panel) : terms.count(panel, products_of(tail));
  });
  tails.open(), terms.open();
  std::vector<int> pivots(terms.items.size());
  each_tail([&](int panel, const Tail& tail) {
    if (tail.length > longest_mapped) return void(tails.add(panel, tail));
    for (int j = tail.entry; j < tail.entry + tail.count; ++j)
      for (int i = j; i < tail.entry + tail.length; ++i)
        pivots[terms.add(panel, {uint32_t(rows[i]), tail.column})] = rows[j];
  });
  locate(layout, pivots, terms);
  if (pattern.kept.empty()) return;

  kept_at.assign(layout.size, -1);
  const auto each_link = [&](auto&& visit) {
    for (size_t k = 0; k < pattern.kept.size(); ++k) {
      const int column = pattern.kept[k], own = layout.position[pattern.rows + k];
      kept_at[own] = column;
      for (int q = pattern.start[column]; q < pattern.start[column + 1]; ++q) {
        const int other = layout.position[pattern.index[q]];
        visit(std::min(own, other), Term{uint32_t(std::max(own, other)), q});
      }
    }
  };
  each_link([&](int pivot, Term) { links.count(layout.panel_of[pivot]); });
  links.open();
  pivots.resize(links.items.size());
  each_link([&](int pivot, Term link) { pivots[links.add(layout.panel_of[pivot], link)] = pivot; });
  locate(layout, pivots, links);
}

std::vector<double> AssemblyMap::work(const Prices& prices) const {
  std::vector<double> work(layout.panels.size());
  for (int p = 0; p < int(work.size()); ++p) {
    work[p] = prices.scatter * (terms.end(p) - terms.begin(p) + links.end(p) - links.begin(p));
    for (const Tail* tail = tails.begin(p); tail < tails.end(p); ++tail)
      work[p] += prices.row + prices.scatter * products_of(*tail);
  }
  return work;
}

SparseAssembler::SparseAssembler(const AssemblyMap& map, const double* data)
    : map_(map),
      entries_(map.origin.size() + kSlack),
      products_(map.terms.items.size()),
      links_(map.links.items.size()) {
  for (size_t i = 0; i < map.origin.size(); ++i) entries_[i] = data[map.origin[i]];
  for (size_t i = 0; i < links_.size(); ++i) links_[i] = data[map.links.items[i].column];
  std::vector<int64_t> next = map.terms.start;
  map.each_tail([&](int panel, const AssemblyMap::Tail& tail) {
    if (tail.length > map.longest_mapped) return;
    for (int j = tail.entry; j < tail.entry + tail.count; ++j)
      for (int i = j; i < tail.entry + tail.length; ++i)
        products_[next[panel]++] = entries_[i] * entries_[j];
  });
  if (map.tails.items.empty()) entries_ = std::vector<double>();
}

void SparseAssembler::add_mapped(const Group& group, double* values, const Weights& weights) const {
  const int64_t base = map_.layout.panels[group.first].values;
  const auto entry = [&](const AssemblyMap::Term& term) -> double& {
    return values[base + uint32_t(term.place - uint32_t(base))];
  };
  for (int64_t t = map_.terms.start[group.first]; t < map_.terms.start[group.last]; ++t) {
    const AssemblyMap::Term& term = map_.terms.items[t];
    entry(term) = multiply_add(products_[t], weights.of_columns[term.column], entry(term));
  }
  if (map_.kept_at.empty()) return;
  for (int64_t t = map_.links.start[group.first]; t < map_.links.start[group.last]; ++t)
    entry(map_.links.items[t]) += links_[t];
  for (int p = group.first; p < group.last; ++p) {
    const Panel& panel = map_.layout.panels[p];
    const Block block{values + panel.values, panel.height};
    for (int j = 0; j < panel.width; ++j) {
      const int column = map_.kept_at[panel.first + j];
      if (column >= 0) block(j, j) = -1 / std::max(weights.of_columns[column], weights.least);
    }
  }
}

void SparseAssembler::add_rest(int panel, Block, const Weights& weights, Updater& updater,
                               const Poll& check) const {
  int done = 0;
  for (const auto* tail = map_.tails.begin(panel); tail < map_.tails.end(panel); ++tail) {
    if (++done % kPollTails == 0) check();
    const double weight = -weights.of_columns[tail->column];
    updater.subtract({{&entries_[tail->entry], 0},
                      &map_.rows[tail->entry],
                      tail->length,
                      tail->count,
                      1,
                      {&weight, nullptr}});
  }
}

DenseAssembler::DenseAssembler(const SystemPattern& pattern, const Layout& layout, const Blas& blas,
                               const double* data)
    : layout_(layout),
      blas_(blas),
      columns_(pattern.columns),
      matrix_(size_t(pattern.rows) * pattern.columns) {
  const Block matrix{matrix_.data(), layout.size};
  for (int j = 0; j < columns_; ++j)
    for (int q = pattern.start[j]; q < pattern.start[j + 1]; ++q)
      matrix(pattern.index[q], j) = data[q];
}

std::vector<double> DenseAssembler::work(const Layout& layout, int columns, const Prices& prices) {
  std::vector<double> work;
  for (const Panel& panel : layout.panels)
    work.push_back(prices.flop * columns * panel.width * (2.0 * panel.height - panel.width));
  return work;
}

void DenseAssembler::add_rest(int number, Block target, const Weights& weights, Updater& updater,
                              const Poll& check) const {
  const Panel& panel = layout_.panels[number];
  const int width = panel.width, below = panel.height - width;
  const Block scaled{updater.scaled(), padded(width)};
  double roots[kDepth];
  for (int first = 0; first < columns_; first += kDepth) {
    check();
    const int depth = std::min(kDepth, columns_ - first);
    const double* weight = weights.of_columns + first;
    const ConstBlock a = ConstBlock{matrix_.data(), layout_.size}.from(panel.first, first);
    for (int k = 0; k < depth; ++k) roots[k] = std::sqrt(weight[k]);
    multiply_diagonal(scaled, a, width, depth, {roots, nullptr});
    blas_.add_square(target, scaled, width, depth);
    if (below == 0) continue;
    multiply_diagonal(scaled, a, width, depth, {weight, nullptr});
    blas_.multiply(target.from(width), 1, 1, a.from(width), scaled, below, width, depth);
  }
}

}  // namespace gpulp
