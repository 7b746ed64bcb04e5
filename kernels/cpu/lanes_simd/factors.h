// The lane LDL' on the CPU. Each group of lanes has its factor to itself, in one piece.
#pragma once

#include <memory>

#include "group.h"
#include "schedule.h"

namespace gpulp {

// The lane LDL' on arrays that hold one group and nothing else, compiled once in factors.cpp.
void assemble_group(const Schedule& schedule, const double* values, bool shared, double* weights,
                    const double* shift, double* factor);
void factorise_group(const Schedule& schedule, double* factor);
void solve_group(const Schedule& schedule, double* factor, double* rhs);

// For arrays of shape (rows, lanes), whose groups it copies in and out.
class Factors {
 public:
  Factors(const Schedule& schedule, Size lanes);
  void factorise(In<double> values, In<double> weights, In<double> shift);
  void solve(Out<double> rhs);

 private:
  const Schedule& schedule_;
  Size lanes_;
  std::unique_ptr<Line[]> factors_;
  bool factorised_ = false;

  double* factor_at(Size lane) const;
  void copy_group(const double* from, Size lane, std::vector<Line>& to) const;
};

}  // namespace gpulp
