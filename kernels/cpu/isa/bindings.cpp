// Which vector instructions this processor and its operating system support.
#include <nanobind/nanobind.h>

#if defined(_M_X64)
#include <intrin.h>
#endif

namespace {

const char* widest() {
#if defined(_M_X64)
  int basic[4], extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const bool has_fma = basic[2] & (1 << 12), saves_state = basic[2] & (1 << 27);
  if (!has_fma || !saves_state) return "baseline";
  const unsigned long long state = _xgetbv(0);
  const unsigned avx512 = 1u << 16 | 1u << 17 | 1u << 31;  // F, DQ and VL
  if ((state & 0xe6) == 0xe6 && (extended[1] & avx512) == avx512) return "avx512";
  if ((state & 0x6) == 0x6 && (extended[1] & (1 << 5))) return "avx2";
#elif defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    return "avx512";
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return "avx2";
#endif
  return "baseline";
}

}  // namespace

NB_MODULE(GPULP_MODULE, m) { m.def("widest", &widest); }
