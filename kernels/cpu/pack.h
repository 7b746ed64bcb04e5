// A register of doubles, with the operations that common/number.h gives one double.
// Every element gets exactly the bits that the scalar operation would give it.
#pragma once

#include "common/number.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#elif defined(__GNUC__) && defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace gpulp {

#if defined(__GNUC__)

#if defined(__AVX512F__)
constexpr int kPackWidth = 8;
#define GPULP_X86(operation) _mm512_##operation##_pd
#elif defined(__AVX2__)
constexpr int kPackWidth = 4;
#define GPULP_X86(operation) _mm256_##operation##_pd
#else
constexpr int kPackWidth = 2;
#if defined(__x86_64__)
#define GPULP_X86(operation) _mm_##operation##_pd
#endif
#endif

struct Pack {
  typedef double Register __attribute__((vector_size(8 * kPackWidth)));
  Register v;

  Pack() = default;
  GPULP_INLINE Pack(Register values) : v(values) {}
  GPULP_INLINE Pack(double value) : v(value - Register{}) {}
};

struct PackMask {
  decltype(Pack::Register{} < Pack::Register{}) bits;
};

template <>
GPULP_INLINE Pack load<Pack>(const double* from) {
  // Unlike memcpy, an access through this type is known to touch doubles only.
  typedef double Unaligned __attribute__((vector_size(8 * kPackWidth), aligned(8)));
  return Pack::Register(*reinterpret_cast<const Unaligned*>(from));
}

GPULP_INLINE void store(double* to, Pack value) {
  typedef double Unaligned __attribute__((vector_size(8 * kPackWidth), aligned(8)));
  *reinterpret_cast<Unaligned*>(to) = value.v;
}

GPULP_INLINE Pack operator-(Pack a) { return -a.v; }
GPULP_INLINE Pack operator+(Pack a, Pack b) { return a.v + b.v; }
GPULP_INLINE Pack operator-(Pack a, Pack b) { return a.v - b.v; }
GPULP_INLINE Pack operator*(Pack a, Pack b) { return a.v * b.v; }
GPULP_INLINE Pack operator/(Pack a, Pack b) { return a.v / b.v; }
GPULP_INLINE PackMask operator<(Pack a, Pack b) { return {a.v < b.v}; }
GPULP_INLINE PackMask operator>(Pack a, Pack b) { return {a.v > b.v}; }
GPULP_INLINE PackMask operator>=(Pack a, Pack b) { return {a.v >= b.v}; }
GPULP_INLINE PackMask operator==(Pack a, Pack b) { return {a.v == b.v}; }
GPULP_INLINE Pack select(PackMask condition, Pack yes, Pack no) {
  return condition.bits ? yes.v : no.v;
}

#if defined(GPULP_X86) && !defined(__AVX512F__)
GPULP_INLINE Pack larger(Pack a, Pack b) { return Pack::Register(GPULP_X86(max)(a.v, b.v)); }
GPULP_INLINE Pack smaller(Pack a, Pack b) { return Pack::Register(GPULP_X86(min)(a.v, b.v)); }
#else
GPULP_INLINE Pack larger(Pack a, Pack b) { return select(a > b, a, b); }
GPULP_INLINE Pack smaller(Pack a, Pack b) { return select(a < b, a, b); }
#endif

GPULP_INLINE Pack magnitude(Pack a) { return larger(-a, a); }

GPULP_INLINE Pack multiply_add(Pack a, Pack b, Pack c) {
#if defined(__FMA__)
  return Pack::Register(GPULP_X86(fmadd)(a.v, b.v, c.v));
#elif defined(__aarch64__)
  return Pack::Register(vfmaq_f64(c.v, a.v, b.v));
#else
  return a * b + c;
#endif
}

#else  // No vector extensions (MSVC): the compiler's own vectoriser does what it can.

constexpr int kPackWidth = 1;
using Pack = double;

#endif

}  // namespace gpulp
