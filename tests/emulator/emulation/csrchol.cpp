// Stands in for libcusolver, and hands each call to csrchol.py. Compiled after the real header,
// as the CUDA checks do, a prototype that differs from NVIDIA's is an error.
#include <cstddef>

#ifndef CUSOLVERAPI
typedef struct cusolverSpContext* cusolverSpHandle_t;
typedef struct cusparseMatDescr* cusparseMatDescr_t;
typedef struct csrcholInfo* csrcholInfo_t;
typedef int cusolverStatus_t;
#endif

extern "C" {
int (*handler)(const char* name, const long long* integers, int count, double real);
}

namespace {

template <class... Types>
cusolverStatus_t forward(const char* name, double real, Types... arguments) {
  const long long integers[] = {(long long)arguments...};
  return cusolverStatus_t(handler(name, integers, sizeof...(Types), real));
}

}  // namespace

extern "C" {

cusolverStatus_t cusolverSpCreateCsrcholInfo(csrcholInfo_t* info) {
  return forward(__func__, 0, info);
}

cusolverStatus_t cusolverSpDestroyCsrcholInfo(csrcholInfo_t info) {
  return forward(__func__, 0, info);
}

cusolverStatus_t cusolverSpXcsrcholAnalysis(cusolverSpHandle_t handle, int n, int nnz,
                                            const cusparseMatDescr_t descr, const int* starts,
                                            const int* columns, csrcholInfo_t info) {
  return forward(__func__, 0, handle, n, nnz, descr, starts, columns, info);
}

cusolverStatus_t cusolverSpDcsrcholBufferInfo(cusolverSpHandle_t handle, int n, int nnz,
                                              const cusparseMatDescr_t descr, const double* values,
                                              const int* starts, const int* columns,
                                              csrcholInfo_t info, size_t* internal, size_t* work) {
  return forward(__func__, 0, handle, n, nnz, descr, values, starts, columns, info, internal, work);
}

cusolverStatus_t cusolverSpDcsrcholFactor(cusolverSpHandle_t handle, int n, int nnz,
                                          const cusparseMatDescr_t descr, const double* values,
                                          const int* starts, const int* columns, csrcholInfo_t info,
                                          void* buffer) {
  return forward(__func__, 0, handle, n, nnz, descr, values, starts, columns, info, buffer);
}

cusolverStatus_t cusolverSpDcsrcholZeroPivot(cusolverSpHandle_t handle, csrcholInfo_t info,
                                             double tolerance, int* position) {
  return forward(__func__, tolerance, handle, info, position);
}

cusolverStatus_t cusolverSpDcsrcholSolve(cusolverSpHandle_t handle, int n, const double* b,
                                         double* x, csrcholInfo_t info, void* buffer) {
  return forward(__func__, 0, handle, n, b, x, info, buffer);
}
}
