// Numbers names in the order of their first appearance.
#pragma once

#include <cstring>
#include <vector>

#include "words.h"

namespace gpulp::text {

class NameTable {
 public:
  static constexpr int32_t kAbsent = -1;

  const std::vector<Word>& names() const { return names_; }

  int32_t find(Word name) const { return slots_[slot_of(name, hash(name))].index; }

  // The name's index, which is the next unused one if the name is new.
  int32_t intern(Word name) {
    if (2 * names_.size() >= slots_.size()) grow();
    const uint32_t code = hash(name);
    Slot& slot = slots_[slot_of(name, code)];
    if (slot.index == kAbsent) {
      slot = {code, int32_t(names_.size())};
      names_.push_back(name);
    }
    return slot.index;
  }

 private:
  struct Slot {
    uint32_t code = 0;
    int32_t index = kAbsent;
  };

  static uint32_t hash(Word name) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    const auto mixed = [](uint64_t bits) { return (bits ^ bits >> 32) * kGoldenRatio; };
    uint64_t state = name.size(), block;
    for (; name.size() >= sizeof block; name.remove_prefix(sizeof block)) {
      std::memcpy(&block, name.data(), sizeof block);
      state = mixed(state ^ block);
    }
    block = 0;
    for (char c : name) block = block << 8 | uint8_t(c);
    return uint32_t(mixed(mixed(state ^ block)) >> 32);
  }

  size_t slot_of(Word name, uint32_t code) const {
    const size_t mask = slots_.size() - 1;
    for (size_t at = code & mask;; at = (at + 1) & mask) {
      const Slot& slot = slots_[at];
      if (slot.index == kAbsent || (slot.code == code && names_[slot.index] == name)) return at;
    }
  }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    old.swap(slots_);
    for (const Slot& slot : old)
      if (slot.index != kAbsent) slots_[slot_of(names_[slot.index], slot.code)] = slot;
  }

  std::vector<Slot> slots_ = std::vector<Slot>(64);
  std::vector<Word> names_;
};

}  // namespace gpulp::text
