#include "cpu/factor_simd/branches.h"

#include <algorithm>
#include <cmath>

namespace gpulp {

Branches::Branches(const Layout& layout, const Prices& prices, double least_work, double part_work,
                   Shares shares)
    : part_entries(part_work / prices.solved) {
  const std::vector<Panel>& panels = layout.panels;
  const int count = int(panels.size());
  std::vector<double> subtree(count);
  double& total = total_work;
  for (int p = 0; p < count; ++p) {
    subtree[p] += prices.panel / 4 + (panels[p].width + 1.0) * panels[p].height * prices.solved;
    (panels[p].parent < 0 ? total : subtree[panels[p].parent]) += subtree[p];
  }

  std::vector<std::pair<double, PanelRange>> bunches;
  const auto in_trunk = [&](int p) { return p < 0 || subtree[p] > shares.largest_subtree * total; };
  for (int p = 0, first = 0; p < count && total >= least_work; ++p) {
    if (!in_trunk(panels[p].parent)) continue;
    if (!in_trunk(p)) {
      if (bunches.empty() || bunches.back().second.last != first ||
          bunches.back().first + subtree[p] > shares.largest_bunch * total)
        bunches.push_back({0.0, {first, first}});
      bunches.back().first += subtree[p], bunches.back().second.last = p + 1;
    }
    first = p + 1;
  }
  const auto too_small = [&](const auto& bunch) {
    return bunch.first < shares.least_bunch * total;
  };
  bunches.erase(std::remove_if(bunches.begin(), bunches.end(), too_small), bunches.end());
  for (const auto& bunch : bunches) branch_work += bunch.first;
  for (int p = 0; p < count; ++p)
    if (in_trunk(p) && parts(panels[p]) > 1) shared_work += parts(panels[p]) * part_work;
  if (branch_work + shared_work < least_work) {
    bunches.clear();
    branch_work = shared_work = 0, part_entries = HUGE_VAL;
  }

  int next = 0;
  for (const auto& bunch : bunches) {
    trunk.push_back({next, bunch.second.first});
    next = bunch.second.last;
  }
  trunk.push_back({next, count});

  std::stable_sort(bunches.begin(), bunches.end(),
                   [](const auto& a, const auto& b) { return a.first > b.first; });
  std::vector<int> reached_by(bunches.empty() ? 0 : layout.size, -1);
  for (const auto& bunch : bunches) {
    const PanelRange range = bunch.second;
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
