#include "cpu/factor_simd/triangular.h"

#include <utility>

namespace gpulp {
namespace {

// Columns are taken this many at a time. A panel no wider goes straight through its row indices;
// a wider one works on a gathered copy, its front.
constexpr int kStrip = 4;
// A solve waits on memory, so it asks for the entries that lie this far along its way.
constexpr Stride kAhead = 256;

GPULP_INLINE void prefetch_at(const double* entry, Stride offset) {
  prefetch(
      reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(entry) + offset * sizeof(double)));
}

template <int Width>
GPULP_INLINE void forward_corner(ConstBlock l, double* x, double (&minus)[Width]) {
  for (int j = 0; j < Width; ++j) {
    double value = x[j];
    for (int k = 0; k < j; ++k) value = multiply_add(l(j, k), minus[k], value);
    x[j] = value, minus[j] = -value;
  }
}

template <int Width>
GPULP_INLINE void backward_corner(ConstBlock l, double* x, double (&sums)[Width]) {
  for (int j = Width - 1; j >= 0; --j) {
    const double value = x[j] -= sums[j];
    for (int k = 0; k < j; ++k) sums[k] = multiply_add(l(j, k), value, sums[k]);
  }
}

template <int Width>
GPULP_INLINE void forward_narrow(ConstBlock l, const int* rows, int height, double* own,
                                 double* x) {
  double minus[Width];
  forward_corner(l, own, minus);
  for (int i = Width; i < height; ++i) {
    double value = x[rows[i]];
    for (int k = 0; k < Width; ++k) value = multiply_add(l(i, k), minus[k], value);
    x[rows[i]] = value;
  }
}

// The rows nearest the diagonal were solved last, so they are summed last.
template <int Width>
GPULP_INLINE void backward_narrow(ConstBlock l, const int* rows, int height, double* own,
                                  const double* x) {
  double sums[Width] = {};
  for (int i = height - 1; i >= Width; --i) {
    const double value = x[rows[i]];
    for (int k = 0; k < Width; ++k) sums[k] = multiply_add(l(i, k), value, sums[k]);
  }
  backward_corner(l, own, sums);
}

// The last pack may run over the end of the front, into entries that are not used.
template <int Width>
GPULP_INLINE void forward_strip(ConstBlock l, int height, double* front) {
  double minus[Width];
  const Stride ahead = std::max(kAhead, Width * l.stride);
  forward_corner(l, front, minus);
  for (int i = Width; i < height; i += kPackWidth) {
    Pack value = load<Pack>(front + i);
    for (int k = 0; k < Width; ++k) {
      prefetch_at(&l(i, k), ahead);
      value = multiply_add(load<Pack>(&l(i, k)), Pack(minus[k]), value);
    }
    store(front + i, value);
  }
}

template <int Width>
GPULP_INLINE void backward_strip(ConstBlock l, int height, double* front) {
  Pack even[Width], odd[Width];
  const Stride ahead = -std::max(kAhead, kStrip * l.stride);
  for (int k = 0; k < Width; ++k) even[k] = odd[k] = 0.0;
  const auto add = [&](Pack(&packs)[Width], int i) {
    const Pack value = load<Pack>(front + i);
    for (int k = 0; k < Width; ++k) {
      prefetch_at(&l(i, k), ahead);
      packs[k] = multiply_add(load<Pack>(&l(i, k)), value, packs[k]);
    }
  };
  int i = height;
  for (; i >= Width + 2 * kPackWidth; i -= 2 * kPackWidth)
    add(even, i - kPackWidth), add(odd, i - 2 * kPackWidth);
  if (i >= Width + kPackWidth) add(even, i -= kPackWidth);
  double sums[Width];
  for (int k = 0; k < Width; ++k) sums[k] = sum_of(even[k] + odd[k]);
  while (--i >= Width)
    for (int k = 0; k < Width; ++k) sums[k] = multiply_add(l(i, k), front[i], sums[k]);
  backward_corner(l, front, sums);
}

void forward_wide(ConstBlock l, const int* rows, const Panel& panel, const int* order, double* x,
                  double* front) {
  const int width = panel.width, height = panel.height;
  double* own = x + panel.first;
  for (int j = 0; j < width; ++j) front[j] = own[order ? order[j] : j];
  std::fill(front + width, front + height + kSlack, 0.0);
  for (int j = 0; j < width; j += kStrip)
    with_constant<kStrip>(width - j, [&](auto columns) {
      forward_strip<columns>(l.from(j, j), height - j, front + j);
    });
  std::copy_n(front, width, own);
  for (int i = width; i < height; ++i) x[rows[i]] += front[i];
}

void backward_wide(ConstBlock l, const int* rows, const Panel& panel, const int* order, double* x,
                   double* front) {
  const int width = panel.width, height = panel.height;
  for (int i = 0; i < height; ++i) front[i] = x[rows[i]];
  for (int j = (width - 1) / kStrip * kStrip; j >= 0; j -= kStrip)
    with_constant<kStrip>(width - j, [&](auto columns) {
      backward_strip<columns>(l.from(j, j), height - j, front + j);
    });
  for (int j = 0; j < width; ++j) x[panel.first + (order ? order[j] : j)] = front[j];
}

}  // namespace

Triangular::Triangular(const Factors& factors, const Branches& branches, int threads)
    : factors_(factors),
      branches_(branches),
      fronts_(threads, std::vector<double>(factors.layout.most_height + kSlack)),
      copies_(threads, std::vector<double>(branches.branches.empty() ? 0 : factors.layout.size)),
      handed_up_(branches.boundary.size()) {}

void Triangular::solve(double* x, const std::function<void()>& middle, Team& team) {
  const std::vector<Branch>& branches = branches_.branches;
  const std::vector<PanelRange>& trunk = branches_.trunk;
  const size_t count = branches.size();
  // Whoever ends the last branch goes on to the trunk, so no sleeper has to be woken for it.
  std::atomic<int> rising{int(count)}, pending{1};
  const auto solve_trunk = [&](int member) {
    for (size_t i = 0; i < handed_up_.size(); ++i) x[branches_.boundary[i]] += handed_up_[i];
    for (PanelRange range : trunk) forward(range, x, member);
    middle();
    for (size_t r = trunk.size(); r-- > 0;) backward(trunk[r], x, member);
  };
  if (count == 0) return solve_trunk(0);
  team.run(int(fronts_.size()), 2 * count, [&](int member, size_t task) {
    if (task < count) {
      forward_branch(branches[task], x, member);
      if (--rising == 0) solve_trunk(member), team.count_down(pending);
    } else {
      team.wait_until(member, pending, 0);
      backward(branches[task - count].panels, x, member);
    }
  });
}

void Triangular::forward_branch(const Branch& branch, double* x, int member) {
  const Panel& last = factors_.layout.panels[branch.panels.last - 1];
  const int begin = factors_.layout.panels[branch.panels.first].first,
            end = last.first + last.width;
  double* copy = copies_[member].data();
  std::copy(x + begin, x + end, copy + begin);
  forward(branch.panels, copy, member);
  std::copy(copy + begin, copy + end, x + begin);
  for (size_t i = branch.begin; i < branch.end; ++i)
    handed_up_[i] = std::exchange(copy[branches_.boundary[i]], 0.0);
}

void Triangular::forward(PanelRange range, double* x, int member) {
  const Layout& layout = factors_.layout;
  for (int p = range.first; p < range.last; ++p) {
    const Panel& panel = layout.panels[p];
    const ConstBlock l = factors_.block(panel);
    const int* rows = layout.rows_of(panel);
    if (panel.width == 1) {
      forward_narrow<1>(l, rows, panel.height, x + panel.first, x);
    } else if (factors_.pivoted[p] || panel.width > kStrip) {
      const int* order = factors_.pivoted[p] ? &factors_.order[panel.first] : nullptr;
      forward_wide(l, rows, panel, order, x, fronts_[member].data());
    } else {
      with_constant<kStrip>(panel.width, [&](auto width) {
        forward_narrow<width>(l, rows, panel.height, x + panel.first, x);
      });
    }
  }
}

void Triangular::divide(double* x) const {
  const int size = factors_.layout.size;
  const double *inverse = factors_.inverse.data(), *beside = factors_.inverse_beside.data();
  if (factors_.order.empty()) {
    for (int k = 0; k < size; ++k) x[k] *= inverse[k];
    return;
  }
  for (int k = 0; k < size; ++k) {
    const double first = x[k];
    x[k] *= inverse[k];
    if (beside[k] == 0) continue;
    x[k] += beside[k] * x[k + 1];
    x[k + 1] = x[k + 1] * inverse[k + 1] + beside[k] * first;
    ++k;
  }
}

void Triangular::backward(PanelRange range, double* x, int member) {
  const Layout& layout = factors_.layout;
  for (int p = range.last - 1; p >= range.first; --p) {
    const Panel& panel = layout.panels[p];
    const ConstBlock l = factors_.block(panel);
    const int* rows = layout.rows_of(panel);
    if (panel.width == 1) {
      backward_narrow<1>(l, rows, panel.height, x + panel.first, x);
    } else if (factors_.pivoted[p] || panel.width > kStrip) {
      const int* order = factors_.pivoted[p] ? &factors_.order[panel.first] : nullptr;
      backward_wide(l, rows, panel, order, x, fronts_[member].data());
    } else {
      with_constant<kStrip>(panel.width, [&](auto width) {
        backward_narrow<width>(l, rows, panel.height, x + panel.first, x);
      });
    }
  }
}

}  // namespace gpulp
