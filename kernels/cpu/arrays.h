// The array arguments that bindings accept, and the check that guards their sizes.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <stdexcept>
#include <utility>
#include <vector>

namespace gpulp {

namespace nb = nanobind;

// An input of another type or stride is converted by nanobind.
template <class T>
using In = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;

// Bind an output with nb::arg().noconvert(), or the kernel would write to a temporary copy.
template <class T>
using Out = nb::ndarray<T, nb::c_contig, nb::device::cpu>;

template <class T>
using NumpyVector = nb::ndarray<nb::numpy, T, nb::ndim<1>>;

// For modules that bind classes. A traceback or cache that outlives the interpreter may hold an
// instance, which nanobind would report to the user as a leak.
inline void allow_instances_at_exit() { nb::set_leak_warnings(false); }

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Hands a vector's memory to NumPy without a copy. Needs the GIL.
template <class T>
NumpyVector<T> to_numpy(std::vector<T>&& values) {
  auto* owned = new std::vector<T>(std::move(values));
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return NumpyVector<T>(owned->data(), {owned->size()}, owner);
}

}  // namespace gpulp
