// Assembly, LDL' and solves of a small symmetric system, in one lane or a pack of lanes.
//
// Every lane follows one schedule, made by gpulp/sparse/lane_schedule.py, so none branches on its
// data. The factorisation looks left: column j is summed in a dense work vector, first from the
// columns of A that touch it and then from the earlier columns of L.
#pragma once

#include "number.h"

namespace gpulp {

// A pivot is lost when it is below this share of the terms that it was summed from. In a definite
// system its unknown is then left out; otherwise it becomes the second share of those terms.
constexpr double kLanePivotTolerance = 1e-15;
constexpr double kLaneIndefiniteReplacement = 1e-14;
// A row gets this share of what its later kept columns would add to it, which bounds the growth
// that a tiny pivot causes.
constexpr double kLaneRowFloor = 1e-14;
constexpr double kLaneSmallestWeight = 1e-128;

// One lane's, or one pack's, elements of an array.
template <class T>
struct Strided {
  double* first;
  Size stride;

  GPULP_INLINE T operator[](Size k) const { return load<T>(first + k * stride); }
  GPULP_INLINE void set(Size k, T value) const { store(first + k * stride, value); }
};

// Values that every lane shares.
template <class T>
struct Shared {
  const double* first;

  GPULP_INLINE T operator[](Size k) const { return T(first[k]); }
};

// A view of the schedule's table, whose sections lane_schedule.py describes.
struct LaneSchedule {
  struct Update {
    int column, length, width;
  };
  struct Product {
    int entry, end, column;
  };

  int size;
  const int *unknown, *kept_column, *start, *row, *update_start, *product_start, *coupling_start;
  const int* entry_row;
  const Update* updates;
  const Product* products;

  GPULP_INLINE explicit LaneSchedule(const int* table)
      : size(table[1] - table[0]),
        unknown(table + table[0]),
        kept_column(table + table[1]),
        start(table + table[2]),
        row(table + table[3]),
        update_start(table + table[4]),
        product_start(table + table[5]),
        coupling_start(table + table[6]),
        entry_row(table + table[7]),
        updates(reinterpret_cast<const Update*>(table + table[8])),
        products(reinterpret_cast<const Product*>(table + table[9])) {}

  GPULP_INLINE bool is_definite() const { return coupling_start[0] == coupling_start[size]; }

  // A factor holds the entries of L, then the pivots, then their inverses.
  GPULP_INLINE int pivots() const { return start[size]; }
  GPULP_INLINE int inverses() const { return start[size] + size; }
  GPULP_INLINE int slots() const { return start[size] + 2 * size; }
};

// Adds column j of the matrix to `work`, but for its diagonal entry, which is returned.
template <class T, class Values>
GPULP_INLINE T assemble_column(const LaneSchedule& s, int j, Values values, Strided<T> weights,
                               T shift, Strided<T> work) {
  const int kept = s.kept_column[j];
  T diagonal = kept < 0 ? shift : T(-1.0) / larger(T(kLaneSmallestWeight), weights[kept]);
  for (int e = s.coupling_start[j]; e < s.coupling_start[j + 1]; ++e) {
    const int i = s.entry_row[e];
    work.set(i, values[e]);
    if (kept < 0)
      diagonal = multiply_add(T(kLaneRowFloor) * values[e] * values[e], weights[s.kept_column[i]],
                              diagonal);
  }
  for (int p = s.product_start[j]; p < s.product_start[j + 1]; ++p) {
    const LaneSchedule::Product product = s.products[p];
    const T own = values[product.entry], weighted = own * weights[product.column];
    diagonal = multiply_add(own, weighted, diagonal);
    for (int e = product.entry + 1; e < product.end; ++e) {
      const int i = s.entry_row[e];
      work.set(i, multiply_add(values[e], weighted, work[i]));
    }
  }
  return diagonal;
}

// Subtracts Width neighbouring columns of L that end in the same rows. `summed` gathers the sizes
// of what goes into the pivot.
template <int Width, class T>
GPULP_INLINE void update_column(const LaneSchedule& s, LaneSchedule::Update update,
                                Strided<T> factor, Strided<T> work, T& pivot, T& summed) {
  Strided<T> tails[Width];
  T multipliers[Width];
  for (int k = 0; k < Width; ++k) {
    const int column = update.column + k;
    tails[k] = {factor.first + (s.start[column + 1] - update.length) * factor.stride,
                factor.stride};
    multipliers[k] = -(tails[k][0] * factor[s.pivots() + column]);
    const T term = tails[k][0] * multipliers[k];
    pivot = pivot + term;
    summed = summed + magnitude(term);
  }
  const int* rows = s.row + s.start[update.column + 1] - update.length;
  for (int q = 1; q < update.length; ++q) {
    const int i = rows[q];
    T sum = work[i];
    for (int k = 0; k < Width; ++k) sum = multiply_add(tails[k][q], multipliers[k], sum);
    work.set(i, sum);
  }
}

// `values` are the entries of A in the schedule's order: Shared<T> or Strided<T>. `factor` has
// s.slots() elements and `work` s.size.
template <class T, class Values>
GPULP_INLINE void lane_factorise(const LaneSchedule& s, Values values, Strided<T> weights, T shift,
                                 Strided<T> factor, Strided<T> work) {
  const T lost = s.is_definite() ? 0.0 : kLaneIndefiniteReplacement;
  for (int j = 0; j < s.size; ++j) work.set(j, T(0.0));
  for (int j = 0; j < s.size; ++j) {
    T pivot = assemble_column(s, j, values, weights, shift, work), summed = magnitude(pivot);
    for (int u = s.update_start[j]; u < s.update_start[j + 1]; ++u) {
      const LaneSchedule::Update update = s.updates[u];
      if (update.width == 1) {
        update_column<1>(s, update, factor, work, pivot, summed);
      } else if (update.width == 2) {
        update_column<2>(s, update, factor, work, pivot, summed);
      } else {
        update_column<4>(s, update, factor, work, pivot, summed);
      }
    }
    const T sign = s.kept_column[j] < 0 ? 1.0 : -1.0;
    pivot = select(sign * pivot > T(kLanePivotTolerance) * summed, pivot, sign * lost * summed);
    const T inverse = select(sign * pivot > T(0.0), T(1.0) / pivot, T(0.0));
    factor.set(s.pivots() + j, pivot);
    factor.set(s.inverses() + j, inverse);
    for (int q = s.start[j]; q < s.start[j + 1]; ++q) {
      const int i = s.row[q];
      factor.set(q, work[i] * inverse);
      work.set(i, T(0.0));
    }
  }
}

// Overwrites `rhs` with the solution.
template <class T>
GPULP_INLINE void lane_solve(const LaneSchedule& s, Strided<T> factor, Strided<T> rhs,
                             Strided<T> work) {
  for (int j = 0; j < s.size; ++j) work.set(j, rhs[s.unknown[j]]);
  for (int j = 0; j < s.size; ++j) {
    const T minus = -work[j];
    for (int q = s.start[j]; q < s.start[j + 1]; ++q) {
      const int i = s.row[q];
      work.set(i, multiply_add(factor[q], minus, work[i]));
    }
  }
  // The nearest row comes last: its value is the one that has only just been computed.
  for (int j = s.size - 1; j >= 0; --j) {
    T even = -(work[j] * factor[s.inverses() + j]), odd = 0.0;
    int q = s.start[j + 1] - 1;
    for (; q > s.start[j]; q -= 2) {
      odd = multiply_add(factor[q], work[s.row[q]], odd);
      even = multiply_add(factor[q - 1], work[s.row[q - 1]], even);
    }
    if (q == s.start[j]) even = multiply_add(factor[q], work[s.row[q]], even);
    const T x = -(even + odd);
    work.set(j, x);
    rhs.set(s.unknown[j], x);
  }
}

}  // namespace gpulp
