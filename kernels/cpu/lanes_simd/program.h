// A list of kernel calls that Python has recorded, replayed on one group of lanes after another.
//
// It knows nothing of what it computes. Its memory is a row of slots, each a cache line with a
// number for every lane of the group. All groups take turns in that memory, so it stays in the
// cache, and it is made as long as the calls reach, so none can leave it.
#pragma once

#include <chrono>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "factors.h"
#include "instructions.h"

namespace gpulp {

class Program {
 public:
  Program() = default;
  Program(const Program&) = delete;

  // Recording. A call is skipped in a group where no lane of the mask in `guard` is set.
  int guard = kAbsent;

  void constant(int slot, double value) { constants_.emplace_back(reach(slot), value); }

  // Every operand but `out` is a list of slots, one for each of the result's.
  void elementwise(const std::string& name, int out, In<int32_t> a, In<int32_t> b, In<int32_t> c) {
    require(b.size() == a.size() && c.size() == a.size(), "the operands differ in size");
    reach(out, a.size());
    std::vector<Operands> all(a.size());
    for (size_t k = 0; k < all.size(); ++k)
      all[k] = {out + int(k), reach(a.data()[k]), reach(b.data()[k]), reach(c.data()[k])};
#define GPULP_RECORD(operation, expression)                                          \
  if (name == #operation)                                                            \
    return add([all](double* memory) {                                               \
      for (const Operands slots : all)                                               \
        operate(memory, slots,                                                       \
                [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) { \
                  return expression;                                                 \
                });                                                                  \
    });
    GPULP_OPERATIONS(GPULP_RECORD)
#undef GPULP_RECORD
    require(false, "there is no such operation");
  }

  void clear(int first, int count) {
    reach(first, count);
    add([=](double* memory) {
      std::fill_n(slot_at(memory, first), Size(count) * kGroupWidth, 0.0);
    });
  }

  void step(const std::string& name, const std::vector<int>& arrays,
            const std::vector<int>& scalars, int totals, int rows, int boxed) {
#define GPULP_RECORD(Step) \
  if (name == #Step) return add_step<Step>(arrays, scalars, {{}, {}, totals, rows, boxed});
    GPULP_STEPS(GPULP_RECORD)
#undef GPULP_RECORD
    require(false, "there is no such step");
  }

  // Returns the number by which `multiply` names it.
  int matrix(int width, In<int32_t> rows, In<int32_t> starts, In<int32_t> indices,
             In<double> values, int own_values) {
    const auto below = [](const std::vector<int>& all, int limit) {
      return std::all_of(all.begin(), all.end(), [=](int k) { return 0 <= k && k < limit; });
    };
    const SortedRows m{int(rows.size()), width,          copied(rows), copied(starts),
                       copied(indices),  copied(values), own_values};
    require(m.starts.size() == m.rows.size() + 1 && below(m.starts, int(m.indices.size()) + 1) &&
                below(m.rows, m.height) && below(m.indices, width) &&
                m.values.size() == m.indices.size(),
            "the arrays of a sparse matrix disagree");
    if (own_values != kAbsent) reach(own_values, m.values.size());
    matrices_.push_back(std::make_unique<SortedRows>(m));
    return int(matrices_.size()) - 1;
  }

  void multiply(int matrix, int x, int out, int added, double sign, int scale, bool exactly) {
    const SortedRows& m = *matrices_.at(matrix);
    const ProductSlots slots{reach(x, m.width), reach(out, m.height), added, scale, sign};
    for (const int optional : {added, scale})
      if (optional != kAbsent) reach(optional, m.height);
    add([&m, slots, exactly](double* memory) {
      with_values(memory, m.values, m.own_values, [&](auto values) {
        if (exactly) return multiply_group<ExactSum<Group>>(memory, m, values, slots);
        multiply_group<PlainSum<Group>>(memory, m, values, slots);
      });
    });
  }

  void factorise(const Schedule& schedule, const std::vector<double>& shared, int own_values,
                 int weights, int shift, int factor, int work) {
    const LaneSchedule s = schedule.view();
    require(shared.size() == size_t(schedule.entries), "an array has the wrong size");
    if (own_values != kAbsent) reach(own_values, schedule.entries);
    reach(weights, schedule.columns), reach(shift), reach(factor, s.slots()), reach(work, s.size);
    add([=](double* memory) {
      with_values(memory, shared, own_values, [&](auto values) {
        lane_factorise(LaneSchedule(s), values, array(memory, weights), array(memory, shift)[0],
                       array(memory, factor), array(memory, work));
      });
    });
  }

  void solve(const Schedule& schedule, int factor, int rhs, int work) {
    const LaneSchedule s = schedule.view();
    reach(factor, s.slots()), reach(rhs, s.size), reach(work, s.size);
    add([=](double* memory) {
      lane_solve(LaneSchedule(s), array(memory, factor), array(memory, rhs), array(memory, work));
    });
  }

  // The calls from here on are repeated for as long as a lane of this mask is set.
  void repeat_while(int mask) { loop_start_ = calls_.size(), loop_mask_ = reach(mask); }

  // Replaying. An array of shape (rows, lanes) is copied to or from the slots that begin at
  // `first`.
  template <class Array>
  using Transfers = std::vector<std::pair<int, Array>>;

  void run(const Transfers<In<double>>& inputs, const Transfers<Out<double>>& outputs, Size lanes,
           nb::callable poll) const {
    require(lanes > 0 && lanes % kGroupWidth == 0, "the lanes must fill whole groups");
    check(inputs, lanes), check(outputs, lanes);
    nb::gil_scoped_release released;
    const std::unique_ptr<Line[]> lines(new Line[slots_]());
    double* memory = reinterpret_cast<double*>(lines.get());
    for (const auto& [slot, value] : constants_) store(slot_at(memory, slot), Group(value));
    auto polled = Clock::now();
    for (Size lane = 0; lane < lanes; lane += kGroupWidth) {
      for (const auto& [first, in] : inputs)
        for (Size row = 0, rows = in.size() / lanes; row < rows; ++row)
          store(slot_at(memory, first + row), load<Group>(in.data() + row * lanes + lane));
      replay(memory, 0, std::min(loop_start_, calls_.size()));
      while (loop_mask_ != kAbsent && any(memory, loop_mask_)) {
        replay(memory, loop_start_, calls_.size());
        if (Clock::now() - polled < kPollEvery) continue;
        nb::gil_scoped_acquire acquired;
        poll();
        polled = Clock::now();
      }
      for (const auto& [first, out] : outputs)
        for (Size row = 0, rows = out.size() / lanes; row < rows; ++row)
          store(out.data() + row * lanes + lane, load<Group>(slot_at(memory, first + row)));
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds kPollEvery{100};

  struct Call {
    int guard;
    std::function<void(double*)> kernel;
  };

  std::vector<Call> calls_;
  std::vector<std::pair<int, double>> constants_;
  std::vector<std::unique_ptr<SortedRows>> matrices_;
  Size slots_ = 0;
  size_t loop_start_ = std::numeric_limits<size_t>::max();
  int loop_mask_ = kAbsent;

  int reach(int first, Size count = 1) {
    require(first >= 0 && count >= 0 && first + count < std::numeric_limits<int>::max(),
            "a slot is out of range");
    slots_ = std::max(slots_, first + count);
    return first;
  }

  void add(std::function<void(double*)> kernel) {
    calls_.push_back({guard == kAbsent ? guard : reach(guard), std::move(kernel)});
  }

  template <class Step>
  void add_step(const std::vector<int>& arrays, const std::vector<int>& scalars, StepSlots slots) {
    require(arrays.size() == Step::kArrays && scalars.size() == Step::kScalars &&
                0 <= slots.boxed && slots.boxed <= slots.rows,
            "a step got the wrong arguments");
    for (int k = 0; k < Step::kArrays; ++k)
      slots.arrays[k] = reach(arrays[k], Size(Step::kPlanes[k]) * slots.rows);
    for (int k = 0; k < Step::kScalars; ++k) slots.scalars[k] = reach(scalars[k]);
    reach(slots.totals, Step::kTotals);
    add([slots](double* memory) { step_group<Step>(memory, slots); });
  }

  template <class Array>
  void check(const Transfers<Array>& transfers, Size lanes) const {
    for (const auto& [first, values] : transfers) {
      const Size size = values.size();
      require(size % lanes == 0 && first >= 0 && first + size / lanes <= slots_,
              "an array does not fit the program");
    }
  }

  template <class T>
  static std::vector<T> copied(const In<T>& in) {
    return std::vector<T>(in.data(), in.data() + in.size());
  }

  static GPULP_INLINE Strided<Group> array(double* memory, int first) {
    return {slot_at(memory, first), kGroupWidth};
  }

  template <class Body>
  static GPULP_INLINE void with_values(double* memory, const std::vector<double>& shared, int own,
                                       Body body) {
    if (own == kAbsent) return body(Shared<Group>{shared.data()});
    body(array(memory, own));
  }

  static GPULP_INLINE bool any(double* memory, int mask) {
    const double* lanes = slot_at(memory, mask);
    double sum = 0.0;
    for (int k = 0; k < kGroupWidth / 2; ++k) sum += lanes[k] + lanes[k + kGroupWidth / 2];
    return sum > 0.0;
  }

  void replay(double* memory, size_t begin, size_t end) const {
    for (const Call* call = calls_.data() + begin; call < calls_.data() + end; ++call)
      if (call->guard == kAbsent || any(memory, call->guard)) call->kernel(memory);
  }
};

}  // namespace gpulp
