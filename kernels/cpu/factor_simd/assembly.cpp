#include "cpu/factor_simd/assembly.h"

namespace gpulp {
namespace {

// Turns the row that each term holds in `place` into its offset, given its column of the panel.
void locate(const Layout& layout, const BigVector<uint16_t>& columns,
            Buckets<AssemblyMap::Term>& terms) {
  Places places(layout.size);
  for (size_t p = 0; p < layout.panels.size(); ++p) {
    const Panel& panel = layout.panels[p];
    if (terms.start[p] == terms.start[p + 1]) continue;
    layout.aim(places, panel);
    for (int64_t t = terms.start[p]; t < terms.start[p + 1]; ++t) {
      uint32_t& at = terms.items[t].place;
      at = uint32_t(panel.values + uint16_t(columns[t] - panel.first) * panel.stride +
                    places.of(at));
    }
  }
}

}  // namespace

template <class Visit>
void AssemblyMap::each_product(Visit&& visit) const {
  const int *index = pattern.index, *position = layout.position.data();
  for (int column : bundles.loose) {
    const int begin = pattern.start[column], end = pattern.start[column + 1];
    for (int p = begin; p < end; ++p) {
      const int own = position[index[p]];
      for (int q = begin; q <= p; ++q) {
        const int other = position[index[q]];
        visit(column, p, q, std::max(own, other), std::min(own, other));
      }
    }
  }
}

AssemblyMap::AssemblyMap(const SystemPattern& pattern, const Layout& layout, int longest_mapped,
                         bool full, const Poll& poll)
    : pattern(pattern),
      layout(layout),
      bundles(pattern, layout, longest_mapped, full, poll),
      terms(layout.panels.size()),
      tails(layout.panels.size()),
      links(layout.panels.size()) {
  list_terms();
  poll();
  list_tails();
  if (!pattern.kept.empty()) list_links();
}

// The low bits of a pivot are enough to tell its column of the panel.
void AssemblyMap::list_terms() {
  each_product([&](int, int, int, int, int pivot) { terms.count(layout.panel_of[pivot]); });
  terms.open();
  BigVector<uint16_t> pivots(terms.items.size());
  each_product([&](int column, int, int, int row, int pivot) {
    pivots[terms.add(layout.panel_of[pivot], {uint32_t(row), column})] = uint16_t(pivot);
  });
  locate(layout, pivots, terms);
}

void AssemblyMap::list_tails() {
  const auto each_tail = [&](auto&& visit) {
    for (int b = 0; b < int(bundles.all.size()); ++b) {
      const int *rows = bundles.rows.data() + bundles.all[b].rows, height = bundles.all[b].height;
      const Bundles::Reach* reaches = bundles.reaches.data() + bundles.all[b].rows;
      for (int begin = 0, end = 0; begin < height; begin = end) {
        const int panel = layout.panel_of[rows[begin]];
        auto [first, last] = reaches[begin];
        while (++end < height && layout.panel_of[rows[end]] == panel)
          first = std::min(first, reaches[end].first), last = std::max(last, reaches[end].last);
        visit(panel, Tail{b, begin, end - begin, first, uint8_t(last - first + 1)});
      }
    }
  };
  each_tail([&](int panel, const Tail&) { tails.count(panel); });
  tails.open();
  each_tail([&](int panel, const Tail& tail) { tails.add(panel, tail); });
}

void AssemblyMap::list_links() {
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
  BigVector<uint16_t> pivots(links.items.size());
  each_link([&](int pivot, Term link) {
    pivots[links.add(layout.panel_of[pivot], link)] = uint16_t(pivot);
  });
  locate(layout, pivots, links);
}

std::vector<double> AssemblyMap::work(const Prices& prices) const {
  std::vector<double> work(layout.panels.size());
  for (int p = 0; p < int(work.size()); ++p) {
    work[p] = prices.listed * (terms.end(p) - terms.begin(p) + links.end(p) - links.begin(p));
    for (const Tail* tail = tails.begin(p); tail < tails.end(p); ++tail) {
      const int length = bundles.all[tail->bundle].height - tail->begin;
      work[p] += prices.listed * length + prices.update(length, tail->count, tail->width);
    }
  }
  return work;
}

Assembler::Assembler(const AssemblyMap& map, const double* data)
    : map_(map),
      bundled_(map.bundles.values(map.pattern, map.layout, data)),
      products_(map.terms.items.size()),
      links_(map.links.items.size()) {
  for (size_t i = 0; i < links_.size(); ++i) links_[i] = data[map.links.items[i].column];
  std::vector<int64_t> next = map.terms.start;
  map.each_product([&](int, int p, int q, int, int pivot) {
    products_[next[map.layout.panel_of[pivot]]++] = data[p] * data[q];
  });
}

void Assembler::add(const Group& group, double* values, const Weights& weights, Updater& updater,
                    const Poll& check) const {
  const int64_t base = map_.layout.panels[group.first].values;
  const auto entry = [&](const AssemblyMap::Term& term) -> double& {
    return values[base + uint32_t(term.place - uint32_t(base))];
  };
  for (int64_t t = map_.terms.start[group.first]; t < map_.terms.start[group.last]; ++t) {
    const AssemblyMap::Term& term = map_.terms.items[t];
    entry(term) = multiply_add(products_[t], weights.of_columns[term.column], entry(term));
  }
  if (map_.tails.begin(group.first) < map_.tails.begin(group.last))
    for (int p = group.first; p < group.last; ++p)
      if (map_.tails.begin(p) < map_.tails.end(p)) add_tails(p, values, weights, updater, check);
  if (map_.kept_at.empty()) return;
  for (int64_t t = map_.links.start[group.first]; t < map_.links.start[group.last]; ++t)
    entry(map_.links.items[t]) += links_[t];
  for (int p = group.first; p < group.last; ++p) {
    const Panel& panel = map_.layout.panels[p];
    const Block block{values + panel.values, panel.stride};
    for (int j = 0; j < panel.width; ++j) {
      const int column = map_.kept_at[panel.first + j];
      if (column >= 0) block(j, j) = -1 / std::max(weights.of_columns[column], weights.least);
    }
  }
}

// The windows are found anew each time: a list of them might outgrow the factor.
void Assembler::add_tails(int number, double* values, const Weights& weights, Updater& updater,
                          const Poll& check) const {
  const Panel& panel = map_.layout.panels[number];
  const Block block{values + panel.values, panel.stride};
  const Bundles& bundles = map_.bundles;
  const auto entries_of = [&](const AssemblyMap::Tail& tail) {
    const Bundle& bundle = bundles.all[tail.bundle];
    return ConstBlock{&bundled_[bundle.values], bundle.height}.from(tail.begin, tail.first);
  };
  Places& places = updater.places();
  Window* windows = updater.windows();
  map_.layout.aim(places, panel);
  int64_t products = 0;
  double minus[kWidestBundle];
  for (const auto *tail = map_.tails.begin(number), *end = map_.tails.end(number); tail < end;
       ++tail) {
    if (tail + 1 < end) prefetch_columns(entries_of(tail[1]), tail[1].width);
    const Bundle& bundle = bundles.all[tail->bundle];
    const int* rows = &bundles.rows[bundle.rows + tail->begin];
    const int length = bundle.height - tail->begin, width = tail->width;
    const ConstBlock a = entries_of(*tail);
    products += int64_t(length) * tail->count * width;
    if (products > kProductsPerCheck) products = 0, check();
    for (int k = 0; k < width; ++k)
      minus[k] = -weights.of_columns[bundles.columns[bundle.columns + tail->first + k]];
    if (panel.width > 1) {
      const int count = places.find_windows(rows, length, windows);
      updater.subtract({block, windows, windows + count, rows, panel.first},
                       {a, tail->count, width, {minus, nullptr}}, nullptr);
      continue;
    }
    // A lone column may have no padding.
    for (int k = 0; k < width; ++k) minus[k] *= a(0, k);
    for (int i = 0; i < length; ++i) {
      const uint64_t at = places.of(rows[i]);
      if (at >= uint64_t(panel.height)) continue;
      for (int k = 0; k < width; ++k) block.values[at] -= minus[k] * a(i, k);
    }
  }
}

}  // namespace gpulp
