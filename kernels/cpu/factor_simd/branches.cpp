#include "cpu/factor_simd/branches.h"

#include <algorithm>

namespace gpulp {
namespace {

// Shares of a solve's work. Smaller branches would balance better, but leave more to the trunk.
constexpr double kLargestSubtree = 1.0 / 4, kLargestBundle = 1.0 / 32, kLeastBundle = 1.0 / 1024;

}  // namespace

Branches::Branches(const Layout& layout, const Prices& prices, double least_work) {
  const std::vector<Panel>& panels = layout.panels;
  const int count = int(panels.size());
  std::vector<double> subtree(count);
  double total = 0;
  for (int p = 0; p < count; ++p) {
    subtree[p] += prices.row + (panels[p].width + 1.0) * panels[p].height * prices.scatter;
    (panels[p].parent < 0 ? total : subtree[panels[p].parent]) += subtree[p];
  }

  std::vector<std::pair<double, PanelRange>> bundles;
  const auto in_trunk = [&](int p) { return p < 0 || subtree[p] > kLargestSubtree * total; };
  for (int p = 0, first = 0; p < count && total >= least_work; ++p) {
    if (!in_trunk(panels[p].parent)) continue;
    if (!in_trunk(p)) {
      if (bundles.empty() || bundles.back().second.last != first ||
          bundles.back().first + subtree[p] > kLargestBundle * total)
        bundles.push_back({0.0, {first, first}});
      bundles.back().first += subtree[p], bundles.back().second.last = p + 1;
    }
    first = p + 1;
  }
  const auto too_small = [&](const auto& bundle) { return bundle.first < kLeastBundle * total; };
  bundles.erase(std::remove_if(bundles.begin(), bundles.end(), too_small), bundles.end());
  for (const auto& bundle : bundles) work += bundle.first;
  if (work < least_work) bundles.clear(), work = 0;

  int next = 0;
  for (const auto& bundle : bundles) {
    trunk.push_back({next, bundle.second.first});
    next = bundle.second.last;
  }
  trunk.push_back({next, count});

  std::stable_sort(bundles.begin(), bundles.end(),
                   [](const auto& a, const auto& b) { return a.first > b.first; });
  std::vector<int> reached_by(bundles.empty() ? 0 : layout.size, -1);
  for (const auto& bundle : bundles) {
    const PanelRange range = bundle.second;
    const size_t begin = boundary.size();
    for (int p = range.first; p < range.last; ++p) {
      if (panels[p].parent < range.last) continue;
      for (int i = panels[p].width; i < panels[p].height; ++i) {
        const int row = layout.rows_of(panels[p])[i];
        if (reached_by[row] != range.first) reached_by[row] = range.first, boundary.push_back(row);
      }
    }
    branches.push_back({range, begin, boundary.size()});
  }
}

}  // namespace gpulp
