// Arithmetic on a double, spelt as it is for the CPU's packs, so that one template serves both.
// NVRTC has no standard headers: nothing in kernels/common may include one.
#pragma once

#if defined(__CUDACC__)
#define GPULP_INLINE __device__ __forceinline__
#elif defined(_MSC_VER)
#define GPULP_INLINE __forceinline
#else
#define GPULP_INLINE inline __attribute__((always_inline))
#endif

namespace gpulp {

using Size = long long;

template <class T>
GPULP_INLINE T load(const double* from);

template <>
GPULP_INLINE double load<double>(const double* from) {
  return *from;
}

GPULP_INLINE void store(double* to, double value) { *to = value; }
GPULP_INLINE double select(bool condition, double yes, double no) { return condition ? yes : no; }

// Both return `b` when either is NaN, as the x86 instructions do.
GPULP_INLINE double larger(double a, double b) { return a > b ? a : b; }
GPULP_INLINE double smaller(double a, double b) { return a < b ? a : b; }

GPULP_INLINE double magnitude(double a) { return larger(-a, a); }

// a * b + c, in one rounding where the processor has the instruction.
GPULP_INLINE double multiply_add(double a, double b, double c) {
#if defined(__CUDACC__)
  return fma(a, b, c);
#elif defined(__GNUC__) && (defined(__FMA__) || defined(__aarch64__))
  return __builtin_fma(a, b, c);
#else
  return a * b + c;
#endif
}

}  // namespace gpulp
