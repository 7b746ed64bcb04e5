// Dense kernels for blocks too small, or too scattered, for BLAS. Matrices go by columns.
// They may read, but never write, up to a pack beyond a column's end: allocate kSlack more.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>

#include "cpu/pack.h"

// A tile stays in registers only if every loop over it is unrolled.
#if defined(__GNUC__)
#define GPULP_UNROLL _Pragma("GCC unroll 4")
#else
#define GPULP_UNROLL
#endif

namespace gpulp {

using Stride = std::ptrdiff_t;

constexpr int kSlack = 8;
constexpr int kTilePacks = 3, kTileRows = kTilePacks * kPackWidth, kTileColumns = 4;

template <class T>
struct Strided {
  T* values;
  Stride stride;

  T* column(int j) const { return values + j * stride; }
  T& operator()(int i, int j) const { return column(j)[i]; }
  Strided from(int i, int j = 0) const { return {column(j) + i, stride}; }
  operator Strided<const T>() const { return {values, stride}; }
};
using Block = Strided<double>;
using ConstBlock = Strided<const double>;

// An odd number of cache lines, so that a row's entries do not fight for one set of the cache.
inline Stride padded(int rows) { return (rows + 7) / 8 * 8 | 8; }

// Calls `body` with min(count, Most) as a compile-time constant.
template <int Most, class Body>
GPULP_INLINE void with_constant(int count, Body&& body) {
  if constexpr (Most > 1) {
    if (count < Most) return with_constant<Most - 1>(count, body);
  }
  body(std::integral_constant<int, Most>());
}

GPULP_INLINE double sum_of(Pack pack) {
  double lanes[kPackWidth];
  store(lanes, pack);
  for (int half = kPackWidth / 2; half > 0; half /= 2)
    for (int i = 0; i < half; ++i) lanes[i] += lanes[i + half];
  return lanes[0];
}

// The top left corner of a b', in registers.
template <int Packs, int Columns>
struct Tile {
  Pack sums[Columns][Packs];

  GPULP_INLINE Tile(ConstBlock a, ConstBlock b, int depth) {
    for (int j = 0; j < Columns; ++j)
      for (int p = 0; p < Packs; ++p) sums[j][p] = 0.0;
    for (; depth > 0; --depth, a.values += a.stride, b.values += b.stride) {
      Pack left[Packs];
      for (int p = 0; p < Packs; ++p) left[p] = load<Pack>(a.values + p * kPackWidth);
      for (int j = 0; j < Columns; ++j) {
        const Pack right = b.values[j];
        for (int p = 0; p < Packs; ++p) sums[j][p] = multiply_add(left[p], right, sums[j][p]);
      }
    }
  }
};

// Where a product goes: its entry (i, j) belongs to block(rows[i], columns[j]). Both lists rise.
struct Scatter {
  Block block;
  const int *rows, *columns;
};

// to -= a b'. Columns beyond i + skew in row i lie above the diagonal, and may be left out.
void subtract_product(const Scatter& to, ConstBlock a, ConstBlock b, int rows, int columns,
                      int depth, int skew, double* scratch);

// to -= product, likewise.
void subtract_block(const Scatter& to, ConstBlock product, int rows, int columns);

// A symmetric matrix of 1x1 and 2x2 blocks. beside[k] joins k and k + 1; it is null without pairs.
struct BlockDiagonal {
  const double *diagonal, *beside;
};

// to = from D. They must not overlap.
void multiply_diagonal(Block to, ConstBlock from, int rows, int columns, BlockDiagonal d);

// Turns rows below a factorised diagonal block into rows of L: below = below P inv(L') inv(D).
// `order` lists the columns as they were pivoted, or is null.
void solve_below(Block below, int rows, ConstBlock l, int width, BlockDiagonal inverse,
                 const int* order, double* scratch);

// The doubles of scratch that these kernels need.
inline size_t block_scratch(int width) { return size_t(width) * (kTileRows + padded(width)); }

}  // namespace gpulp
