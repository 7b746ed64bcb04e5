// A cache line of lanes, in as many registers as that takes. Its packs are independent work for
// the processor, and share every index load and branch.
#pragma once

#include "common/lane_ldl.h"
#include "cpu/pack.h"

namespace gpulp {

constexpr int kGroupWidth = 8;
constexpr int kGroupPacks = kGroupWidth / kPackWidth;

struct Group {
  Pack packs[kGroupPacks];

  Group() = default;
  GPULP_INLINE Group(double value) {
    for (Pack& pack : packs) pack = value;
  }
};

// The memory of a Group.
struct alignas(8 * kGroupWidth) Line {
  double lanes[kGroupWidth];
};

struct GroupMask {
  decltype(Pack() > Pack()) packs[kGroupPacks];
};

#define GPULP_EACH_PACK(Result, expression)                           \
  Result result;                                                      \
  for (int k = 0; k < kGroupPacks; ++k) result.packs[k] = expression; \
  return result

template <>
GPULP_INLINE Group load<Group>(const double* from) {
  GPULP_EACH_PACK(Group, load<Pack>(from + k * kPackWidth));
}
GPULP_INLINE void store(double* to, const Group& value) {
  for (int k = 0; k < kGroupPacks; ++k) store(to + k * kPackWidth, value.packs[k]);
}
GPULP_INLINE Group operator-(const Group& a) { GPULP_EACH_PACK(Group, -a.packs[k]); }
GPULP_INLINE Group operator+(const Group& a, const Group& b) {
  GPULP_EACH_PACK(Group, a.packs[k] + b.packs[k]);
}
GPULP_INLINE Group operator-(const Group& a, const Group& b) {
  GPULP_EACH_PACK(Group, a.packs[k] - b.packs[k]);
}
GPULP_INLINE Group operator*(const Group& a, const Group& b) {
  GPULP_EACH_PACK(Group, a.packs[k] * b.packs[k]);
}
GPULP_INLINE Group operator/(const Group& a, const Group& b) {
  GPULP_EACH_PACK(Group, a.packs[k] / b.packs[k]);
}
GPULP_INLINE GroupMask operator>(const Group& a, const Group& b) {
  GPULP_EACH_PACK(GroupMask, a.packs[k] > b.packs[k]);
}
GPULP_INLINE Group select(const GroupMask& condition, const Group& yes, const Group& no) {
  GPULP_EACH_PACK(Group, select(condition.packs[k], yes.packs[k], no.packs[k]));
}
GPULP_INLINE Group larger(const Group& a, const Group& b) {
  GPULP_EACH_PACK(Group, larger(a.packs[k], b.packs[k]));
}
GPULP_INLINE Group magnitude(const Group& a) { GPULP_EACH_PACK(Group, magnitude(a.packs[k])); }
GPULP_INLINE Group multiply_add(const Group& a, const Group& b, const Group& c) {
  GPULP_EACH_PACK(Group, multiply_add(a.packs[k], b.packs[k], c.packs[k]));
}

#undef GPULP_EACH_PACK

GPULP_INLINE double* slot_at(double* memory, Size slot) { return memory + slot * kGroupWidth; }

// An array that holds one group and nothing else.
GPULP_INLINE Strided<Group> lines(const double* first) {
  return {const_cast<double*>(first), kGroupWidth};
}

// A group, or as much of one as there are lanes `left`.
GPULP_INLINE void copy_lanes(const double* from, Size left, double* to) {
  if (left >= kGroupWidth) return store(to, load<Group>(from));
  for (Size k = 0; k < left; ++k) to[k] = from[k];
}

}  // namespace gpulp
