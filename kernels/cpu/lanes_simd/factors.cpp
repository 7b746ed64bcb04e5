#include "factors.h"

namespace gpulp {
namespace {

double* numbers(std::vector<Line>& all) { return reinterpret_cast<double*>(all.data()); }

}  // namespace

void assemble_group(const Schedule& schedule, const double* values, bool shared, double* weights,
                    const double* shift, double* factor) {
  const LaneSchedule s = schedule.view();
  if (shared) {
    lane_assemble(s, schedule.rules, Shared<Group>{values}, lines(weights), load<Group>(shift),
                  lines(factor));
  } else {
    lane_assemble(s, schedule.rules, lines(values), lines(weights), load<Group>(shift),
                  lines(factor));
  }
}

void factorise_group(const Schedule& schedule, double* factor) {
  lane_factorise(schedule.view(), schedule.rules, lines(factor));
}

void solve_group(const Schedule& schedule, double* factor, double* rhs) {
  lane_solve(schedule.view(), lines(factor), lines(rhs));
}

Factors::Factors(const Schedule& schedule, Size lanes) : schedule_(schedule), lanes_(lanes) {
  require(lanes > 0, "a factorisation needs a lane");
  factors_.reset(new Line[(lanes + kGroupWidth - 1) / kGroupWidth * schedule.view().slots]);
}

void Factors::factorise(In<double> values, In<double> weights, In<double> shift) {
  const bool own = values.ndim() == 2;
  require(Size(values.size()) == schedule_.entries * (own ? lanes_ : 1) &&
              Size(weights.size()) == schedule_.columns * lanes_ && Size(shift.size()) == lanes_,
          "an array has the wrong size");
  nb::gil_scoped_release released;
  std::vector<Line> entries(own ? schedule_.entries : 0), columns(schedule_.columns), diagonal(1);
  for (Size lane = 0; lane < lanes_; lane += kGroupWidth) {
    copy_group(values.data(), lane, entries);
    copy_group(weights.data(), lane, columns);
    copy_group(shift.data(), lane, diagonal);
    assemble_group(schedule_, own ? numbers(entries) : values.data(), !own, numbers(columns),
                   numbers(diagonal), factor_at(lane));
    factorise_group(schedule_, factor_at(lane));
  }
  factorised_ = true;
}

void Factors::solve(Out<double> rhs) {
  const Size size = schedule_.view().size;
  require(factorised_, "nothing has been factorised");
  require(Size(rhs.size()) == size * lanes_, "an array has the wrong size");
  nb::gil_scoped_release released;
  std::vector<Line> own(size);
  for (Size lane = 0; lane < lanes_; lane += kGroupWidth) {
    copy_group(rhs.data(), lane, own);
    solve_group(schedule_, factor_at(lane), numbers(own));
    for (Size row = 0; row < size; ++row)
      copy_lanes(own[row].lanes, lanes_ - lane, rhs.data() + row * lanes_ + lane);
  }
}

double* Factors::factor_at(Size lane) const {
  return reinterpret_cast<double*>(factors_.get()) + lane * schedule_.view().slots;
}

void Factors::copy_group(const double* from, Size lane, std::vector<Line>& to) const {
  for (size_t row = 0; row < to.size(); ++row)
    copy_lanes(from + row * lanes_ + lane, lanes_ - lane, to[row].lanes);
}

}  // namespace gpulp
