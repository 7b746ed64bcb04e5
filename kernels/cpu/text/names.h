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

  int32_t find(Word name) const { return slots_[slot_of(name)].index; }

  // The name's index, which is the next unused one if the name is new.
  int32_t intern(Word name) {
    if (2 * names_.size() >= slots_.size()) grow();
    Slot& slot = slots_[slot_of(name)];
    if (slot.index == kAbsent) {
      slot = filled(name, names_.size());
      names_.push_back(name);
    }
    return slot.index;
  }

 private:
  // In a large model a search costs its cache misses. So a slot holds a short name itself, and
  // points straight at a long one.
  struct Slot {
    union {
      uint64_t letters = 0;
      const char* start;
    };
    uint16_t size = 0, check = 0;
    int32_t index = kAbsent;
  };
  static_assert(kLongestWord <= UINT16_MAX);

  static bool is_short(Word name) { return name.size() <= sizeof(uint64_t); }

  static uint64_t packed(Word name) {
    uint64_t letters = 0;
    for (char c : name) letters = letters << 8 | uint8_t(c);
    return letters;
  }

  static uint64_t hash(Word name) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    const auto mixed = [](uint64_t bits) { return (bits ^ bits >> 32) * kGoldenRatio; };
    uint64_t state = name.size(), block;
    for (; !is_short(name); name.remove_prefix(sizeof block)) {
      std::memcpy(&block, name.data(), sizeof block);
      state = mixed(state ^ block);
    }
    return mixed(mixed(state ^ packed(name))) >> 16;
  }

  static Slot filled(Word name, size_t index) {
    Slot slot;
    if (is_short(name)) {
      slot.letters = packed(name);
    } else {
      slot.start = name.data();
    }
    slot.size = uint16_t(name.size());
    slot.check = uint16_t(hash(name));
    slot.index = int32_t(index);
    return slot;
  }

  size_t slot_of(Word name) const {
    const uint64_t code = hash(name);
    const size_t mask = slots_.size() - 1;
    for (size_t at = size_t(code >> 16) & mask;; at = (at + 1) & mask) {
      const Slot& slot = slots_[at];
      if (slot.index == kAbsent) return at;
      if (slot.check != uint16_t(code) || slot.size != name.size()) continue;
      if (is_short(name) ? slot.letters == packed(name) : Word(slot.start, slot.size) == name)
        return at;
    }
  }

  void grow() {
    slots_.assign(2 * slots_.size(), Slot());
    for (size_t index = 0; index < names_.size(); ++index)
      slots_[slot_of(names_[index])] = filled(names_[index], index);
  }

  std::vector<Slot> slots_ = std::vector<Slot>(64);
  std::vector<Word> names_;
};

}  // namespace gpulp::text
