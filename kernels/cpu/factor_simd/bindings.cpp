// An up-looking sparse LDL' and its product-form update.
#include <algorithm>
#include <cmath>

#include "cpu/arrays.h"

namespace gpulp {
namespace {

struct Ldl {
  int n;
  std::vector<int> parent, rows;
  std::vector<int64_t> start, end;
  std::vector<double> values, d, scale, p, beta;

  Ldl(In<int> tree, In<int> counts)
      : n(int(tree.size())), parent(tree.data(), tree.data() + n), start(n + 1), d(n), scale(n) {
    for (int j = 0; j < n; ++j) start[j + 1] = start[j] + counts.data()[j] - 1;
    rows.resize(start[n]);
    values.resize(start[n]);
  }

  void factorise(In<int> indptr, In<int> indices, In<double> data, In<double> sign, double tol) {
    end = start;
    p.clear(), beta.clear();
    std::vector<double> y(n);
    std::vector<int> mark(n, -1), stack(n);
    for (int k = 0; k < n; ++k) {
      int top = n;
      mark[k] = k;
      for (int q = indptr.data()[k]; q < indptr.data()[k + 1]; ++q) {
        int i = indices.data()[q], length = 0;
        y[i] += data.data()[q];
        for (; mark[i] != k; i = parent[i]) stack[length++] = i, mark[i] = k;
        while (length) stack[--top] = stack[--length];
      }
      double pivot = y[k], summed = std::abs(pivot);
      y[k] = 0;
      for (; top < n; ++top) {
        const int i = stack[top];
        const double value = y[i], l = d[i] == 0 ? 0 : value / d[i];
        y[i] = 0;
        for (int64_t q = start[i]; q < end[i]; ++q) y[rows[q]] -= values[q] * value;
        pivot -= l * value;
        summed += std::max(0.0, -l * value * sign.data()[k]);
        rows[end[i]] = k, values[end[i]++] = l;
      }
      scale[k] = tol * summed;
      d[k] = pivot * sign.data()[k] > scale[k] ? pivot : 0;
    }
  }

  void forward(double* x) const {
    for (int j = 0; j < n; ++j)
      for (int64_t q = start[j]; q < end[j]; ++q) x[rows[q]] -= values[q] * x[j];
    for (size_t at = 0; at < p.size(); at += n) {
      double sum = 0;
      for (int j = 0; j < n; ++j) x[j] -= p[at + j] * sum, sum += beta[at + j] * x[j];
    }
  }

  void update(In<double> column, double weight, double tol) {
    std::vector<double> v(column.data(), column.data() + n);
    for (int j = 0; j < n; ++j) scale[j] += tol * weight * v[j] * v[j];
    forward(v.data());
    for (int j = 0; j < n; ++j) {
      const double pivot = d[j] + weight * v[j] * v[j];
      const bool lost = d[j] == 0 && !(pivot > scale[j]);
      p.push_back(v[j]), beta.push_back(lost ? 0 : weight * v[j] / pivot);
      if (!lost) weight *= d[j] / pivot, d[j] = pivot;
    }
  }

  void solve(Out<double> rhs) const {
    double* x = rhs.data();
    forward(x);
    for (int j = 0; j < n; ++j) x[j] = d[j] == 0 ? 0 : x[j] / d[j];
    for (size_t at = p.size(); at > 0;) {
      at -= n;
      double sum = 0;
      for (int j = n - 1; j >= 0; --j) x[j] -= beta[at + j] * sum, sum += p[at + j] * x[j];
    }
    for (int j = n - 1; j >= 0; --j)
      for (int64_t q = start[j]; q < end[j]; ++q) x[j] -= values[q] * x[rows[q]];
  }
};

}  // namespace

NB_MODULE(GPULP_MODULE, m) {
  nb::class_<Ldl>(m, "Ldl")
      .def(nb::init<In<int>, In<int>>())
      .def("factorise", &Ldl::factorise)
      .def("update", &Ldl::update)
      .def("solve", &Ldl::solve, nb::arg().noconvert())
      .def("replaced", [](const Ldl& f) { return std::count(f.d.begin(), f.d.end(), 0.0); });
}

}  // namespace gpulp
