#include "cpu/factor_simd/update.h"

namespace gpulp {
namespace {

// A product that has to be scattered is formed in pieces of this size, which stay in the cache.
constexpr int kProductEntries = 1 << 15;

bool unbroken(const int* list, int count) { return list[count - 1] - list[0] == count - 1; }

}  // namespace

Updater::Updater(const Layout& layout, const Blas& blas, int deepest)
    : layout_(layout),
      blas_(blas),
      place_(new int[layout.size]),
      rows_(new int[layout.most_height]),
      columns_(new int[layout.most_width]),
      scaled_(new double[padded(layout.most_width) * deepest + kSlack]),
      scratch_(new double[block_scratch(deepest) + kSlack]) {}

void Updater::subtract_rows(const Source& source, int begin, int end) {
  const int count = source.count, depth = source.width;
  int rows = end - begin;
  for (int i = 0; i < rows; ++i) rows_[i] = place_[source.rows[begin + i]];
  for (int j = 0; begin > 0 && j < count; ++j) columns_[j] = place_[source.rows[j]];
  Scatter to{target_, rows_.get(), begin > 0 ? columns_.get() : rows_.get()};

  const Block b{scaled_.get(), count <= 8 ? count : padded(count)};
  multiply_diagonal(b, source.block, count, depth, source.d);
  if (magnitudes_ && begin == 0) {
    for (int k = 0; k < depth; ++k)
      for (int j = 0; j < count; ++j)
        magnitudes_[to.columns[j]] += magnitude(b(j, k) * source.block(j, k));
  }

  ConstBlock a = source.block.from(begin);
  const int triangle = begin > 0 ? 0 : count;
  if (std::min({count, depth, rows - triangle}) < blas_.least_side)
    return subtract_product(to, a, b, rows, count, depth, begin, scratch_.get());
  subtract_product(to, a, b, triangle, count, depth, 0, scratch_.get());
  to.rows += triangle;
  subtract_by_blas(to, a.from(triangle), b, rows - triangle, count, depth);
}

void Updater::subtract_by_blas(const Scatter& to, ConstBlock a, ConstBlock b, int rows, int columns,
                               int depth) {
  if (unbroken(to.rows, rows) && unbroken(to.columns, columns))
    return blas_.multiply(to.block.from(to.rows[0], to.columns[0]), 1, -1, a, b, rows, columns,
                          depth);
  if (!product_) product_.reset(new double[kProductEntries]);
  const int pieces = (rows - 1) / (kProductEntries / columns / 8 * 8) + 1;
  const int step = ((rows - 1) / pieces / 8 + 1) * 8;
  for (int i = 0; i < rows; i += step) {
    const int height = std::min(step, rows - i);
    const Block product{product_.get(), step};
    blas_.multiply(product, 0, 1, a.from(i), b, height, columns, depth);
    subtract_block({to.block, to.rows + i, to.columns}, product, height, columns);
  }
}

}  // namespace gpulp
