// Solves with L, D and L'. Vectors go by pivot.
#pragma once

#include "cpu/factor_simd/ldl.h"

namespace gpulp {

class Triangular {
 public:
  explicit Triangular(const Factors& factors)
      : factors_(factors), front_(factors.layout.most_height + kSlack) {}

  void forward(double* x);
  void divide(double* x) const;
  void backward(double* x);

 private:
  const Factors& factors_;
  std::vector<double> front_;
};

}  // namespace gpulp
