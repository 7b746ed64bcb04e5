#include "cpu/factor_simd/blocks.h"

namespace gpulp {
namespace {

// With this many passes over a strided block, copying it first pays.
constexpr int kPassesToCopy = 6;

int packs_for(int rows) { return (rows + kPackWidth - 1) / kPackWidth; }

template <int Packs, int Columns>
GPULP_INLINE void subtract_tile(const Scatter& to, const int* columns, ConstBlock a, ConstBlock b,
                                int rows, int depth) {
  const Tile<Packs, Columns> tile(a, b, depth);
  double* target[Columns];
  for (int j = 0; j < Columns; ++j) target[j] = to.block.column(columns[j]);
  GPULP_UNROLL
  for (int p = 0; p < Packs; ++p) {
    const int* row = to.rows + p * kPackWidth;
    const int count = p + 1 < Packs ? kPackWidth : rows - p * kPackWidth;
    if (count == kPackWidth && row[kPackWidth - 1] - row[0] == kPackWidth - 1) {
      const Stride at = row[0];
      for (int j = 0; j < Columns; ++j)
        store(target[j] + at, load<Pack>(target[j] + at) - tile.sums[j][p]);
    } else {
      double lanes[Columns][kPackWidth];
      for (int j = 0; j < Columns; ++j) store(lanes[j], tile.sums[j][p]);
      for (int i = 0; i < count; ++i)
        for (int j = 0; j < Columns; ++j) target[j][row[i]] -= lanes[j][i];
    }
  }
}

template <int Packs>
void subtract_strip(const Scatter& to, ConstBlock a, ConstBlock b, int rows, int columns, int depth,
                    double* scratch) {
  if (depth > 8 && columns >= kPassesToCopy * kTileColumns) {
    const Block copy{scratch, Packs * kPackWidth};
    for (int k = 0; k < depth; ++k)
      for (int i = 0; i < Packs * kPackWidth; i += kPackWidth)
        store(&copy(i, k), load<Pack>(&a(i, k)));
    a = copy;
  }
  int j = 0;
  for (; j + kTileColumns <= columns; j += kTileColumns)
    subtract_tile<Packs, kTileColumns>(to, to.columns + j, a, b.from(j), rows, depth);
  if (j == columns) return;
  with_constant<kTileColumns - 1>(columns - j, [&](auto rest) {
    subtract_tile<Packs, rest>(to, to.columns + j, a, b.from(j), rows, depth);
  });
}

// Columns j onwards of solved = below P inv(L'), given those before.
template <int Packs, int Columns>
GPULP_INLINE void solve_tile(Block solved, ConstBlock below, ConstBlock l, int j,
                             const int* order) {
  Tile<Packs, Columns> tile(solved, l.from(j), j);
  GPULP_UNROLL
  for (int c = 0; c < Columns; ++c) {
    const double* given = below.column(order ? order[j + c] : j + c);
    for (int p = 0; p < Packs; ++p) {
      const Pack value = load<Pack>(given + p * kPackWidth) - tile.sums[c][p];
      store(&solved(p * kPackWidth, j + c), value);
      for (int later = c + 1; later < Columns; ++later)
        tile.sums[later][p] = multiply_add(value, Pack(l(j + later, j + c)), tile.sums[later][p]);
    }
  }
}

template <int Packs>
void solve_strip(Block solved, ConstBlock below, ConstBlock l, int width, const int* order) {
  int j = 0;
  for (; j + kTileColumns <= width; j += kTileColumns)
    solve_tile<Packs, kTileColumns>(solved, below, l, j, order);
  if (j == width) return;
  with_constant<kTileColumns - 1>(
      width - j, [&](auto rest) { solve_tile<Packs, rest>(solved, below, l, j, order); });
}

GPULP_INLINE void scale(double* to, const double* from, int count, double factor) {
  if (count < kPackWidth) {
    for (int i = 0; i < count; ++i) to[i] = from[i] * factor;
    return;
  }
  const int last = count - kPackWidth;
  for (int i = 0; i < last; i += kPackWidth) store(to + i, load<Pack>(from + i) * Pack(factor));
  store(to + last, load<Pack>(from + last) * Pack(factor));
}

}  // namespace

void subtract_product(const Scatter& to, ConstBlock a, ConstBlock b, int rows, int columns,
                      int depth, int skew, double* scratch) {
  for (int i = 0; i < rows; i += kTileRows) {
    const int height = std::min(kTileRows, rows - i), width = std::min(columns, i + height + skew);
    const Scatter strip{to.block, to.rows + i, to.columns};
    with_constant<kTilePacks>(packs_for(height), [&](auto packs) {
      subtract_strip<packs>(strip, a.from(i), b, height, width, depth, scratch);
    });
  }
}

void subtract_block(const Scatter& to, ConstBlock product, int rows, int columns) {
  for (int j = 0; j < columns; j += kTileColumns) {
    with_constant<kTileColumns>(columns - j, [&](auto width) {
      double* target[width];
      for (int c = 0; c < width; ++c) target[c] = to.block.column(to.columns[j + c]);
      for (int i = 0; i < rows;) {
        const int at = to.rows[i];
        if (i + kPackWidth <= rows && to.rows[i + kPackWidth - 1] - at == kPackWidth - 1) {
          for (int c = 0; c < width; ++c)
            store(target[c] + at, load<Pack>(target[c] + at) - load<Pack>(&product(i, j + c)));
          i += kPackWidth;
        } else {
          for (int c = 0; c < width; ++c) target[c][at] -= product(i, j + c);
          ++i;
        }
      }
    });
  }
}

void multiply_diagonal(Block to, ConstBlock from, int rows, int columns, BlockDiagonal d) {
  for (int k = 0; k < columns; ++k) scale(to.column(k), from.column(k), rows, d.diagonal[k]);
  for (int k = 0; d.beside && k + 1 < columns; ++k) {
    const double beside = d.beside[k];
    for (int i = 0; beside != 0 && i < rows; ++i)
      to(i, k) += from(i, k + 1) * beside, to(i, k + 1) += from(i, k) * beside;
  }
}

void solve_below(Block below, int rows, ConstBlock l, int width, BlockDiagonal inverse,
                 const int* order, double* scratch) {
  const Block solved{scratch, kTileRows};
  if (width > 16 && rows >= kPassesToCopy * kTileRows) {
    const Block copy{solved.column(width), padded(width)};
    for (int k = 0; k < width; ++k) std::copy(&l(k, k), &l(width, k), &copy(k, k));
    l = copy;
  }
  for (int i = 0; i < rows; i += kTileRows) {
    const int height = std::min(kTileRows, rows - i);
    with_constant<kTilePacks>(packs_for(height), [&](auto packs) {
      solve_strip<packs>(solved, below.from(i), l, width, order);
    });
    multiply_diagonal(below.from(i), solved, height, width, inverse);
  }
}

}  // namespace gpulp
