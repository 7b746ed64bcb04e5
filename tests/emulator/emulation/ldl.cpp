// A plain sparse LDL' without pivoting, behind the stand-ins for csrchol and cuDSS.
#include <cmath>
#include <functional>
#include <queue>
#include <vector>

struct Ldl {
  struct Entry {
    int row;
    double value;
  };
  std::vector<std::vector<Entry>> columns;
  std::vector<double> pivots;
};

// Reads the lower triangle, by rows. A pivot smaller than `least` is raised to that, with its sign.
extern "C" Ldl* factorise(int size, const int* starts, const int* indices, const double* values,
                          double least, double* pivots) {
  Ldl* ldl = new Ldl{decltype(Ldl::columns)(size), {}};
  std::vector<double> sums(size);
  std::vector<int> seen_in(size, -1);
  std::priority_queue<int, std::vector<int>, std::greater<int>> pending;
  for (int row = 0; row < size; ++row) {
    const auto add = [&](int column, double value) {
      if (column < row && seen_in[column] != row) pending.push(column), seen_in[column] = row;
      sums[column] += value;
    };
    for (int e = starts[row]; e < starts[row + 1]; ++e)
      if (indices[e] <= row) add(indices[e], values[e]);
    while (!pending.empty()) {
      const int column = pending.top();
      const double sum = sums[column];
      pending.pop();
      sums[column] = 0;
      ldl->columns[column].push_back({row, sum / pivots[column]});
      for (const Ldl::Entry entry : ldl->columns[column]) add(entry.row, -entry.value * sum);
    }
    pivots[row] = std::abs(sums[row]) < least ? std::copysign(least, sums[row]) : sums[row];
    sums[row] = 0;
  }
  ldl->pivots.assign(pivots, pivots + size);
  return ldl;
}

extern "C" void solve(const Ldl* ldl, double* x) {
  const int size = ldl->pivots.size();
  for (int j = 0; j < size; ++j)
    for (const Ldl::Entry entry : ldl->columns[j]) x[entry.row] -= entry.value * x[j];
  for (int j = size - 1; j >= 0; --j) {
    x[j] /= ldl->pivots[j];
    for (const Ldl::Entry entry : ldl->columns[j]) x[j] -= entry.value * x[entry.row];
  }
}

extern "C" void release(Ldl* ldl) { delete ldl; }
