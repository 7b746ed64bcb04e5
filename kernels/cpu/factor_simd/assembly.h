// Summing the system's matrix straight into the factor's panels.
#pragma once

#include "cpu/factor_simd/schedule.h"
#include "cpu/factor_simd/update.h"

namespace gpulp {

// What one factorisation is assembled from.
struct Weights {
  const double* of_columns;
  double shift;
  // A kept column weighs at least this much, so that its inverse is finite.
  double least;
};

class Assembler {
 public:
  virtual ~Assembler() = default;
  // Adds the part that needs no index of rows to a group's panels.
  virtual void add_mapped(const Group&, double*, const Weights&) const {}
  // Whether add_rest has anything to add.
  virtual bool has_rest(int panel) const = 0;
  // Adds the rest of a panel, at which `updater` is aimed. It may call `check` to be stopped.
  virtual void add_rest(int panel, Block target, const Weights& weights, Updater& updater,
                        const Poll& check) const = 0;
};

// With its rows in pivot order, a column of A adds to each panel that it meets the products of its
// tail from there on. Short tails are listed product by product; long ones need no such map.
struct AssemblyMap {
  // `place` holds the low 32 bits of an offset in the factor, which tell apart those of a group.
  struct Term {
    uint32_t place;
    int column;
  };
  struct Tail {
    int entry, length, count, column;
  };

  AssemblyMap(const SystemPattern& pattern, const Layout& layout, int longest_mapped,
              const Poll& poll);

  // The price of assembling each panel.
  std::vector<double> work(const Prices& prices) const;

  // Calls visit(panel, tail) for each tail of an eliminated column.
  template <class Visit>
  void each_tail(Visit&& visit) const;

  const Layout& layout;
  int longest_mapped;
  // The eliminated columns, with their rows as pivots in rising order, and their places in A.data.
  std::vector<int> columns, start, rows, origin;
  Buckets<Term> terms;
  Buckets<Tail> tails;
  // The entries of the kept columns. Here `column` is the place in A.data.
  Buckets<Term> links;
  // For each pivot, its kept column or -1. Empty if none is kept.
  std::vector<int> kept_at;
};

class SparseAssembler final : public Assembler {
 public:
  SparseAssembler(const AssemblyMap& map, const double* data);

  void add_mapped(const Group& group, double* values, const Weights& weights) const override;
  bool has_rest(int panel) const override {
    return map_.tails.begin(panel) < map_.tails.end(panel);
  }
  void add_rest(int panel, Block, const Weights&, Updater&, const Poll&) const override;

 private:
  const AssemblyMap& map_;
  std::vector<double> entries_, products_, links_;
};

// A full A, multiplied out by BLAS.
class DenseAssembler final : public Assembler {
 public:
  // The columns of A that one call to BLAS takes.
  static constexpr int kDepth = 256;

  DenseAssembler(const SystemPattern& pattern, const Layout& layout, const Blas& blas,
                 const double* data);

  static std::vector<double> work(const Layout& layout, int columns, const Prices& prices);

  bool has_rest(int) const override { return true; }
  void add_rest(int panel, Block, const Weights&, Updater&, const Poll&) const override;

 private:
  const Layout& layout_;
  const Blas& blas_;
  int columns_;
  std::vector<double> matrix_;
};

}  // namespace gpulp
