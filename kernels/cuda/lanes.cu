// Many small systems: each thread factorises and solves one lane's.
#include "common/lane_ldl.h"
#include "threads.h"

namespace gpulp {

GPULP_KERNEL factorise_lanes(const int* table, double* values, Size value_lanes, double* weights,
                             PerLane shift, double* factor, Size lanes, double tolerance,
                             double replacement, double row_floor, double least_weight) {
  const Size lane = own_lane();
  if (lane >= lanes) return;
  const LaneSchedule s(table);
  const LaneRules rules{tolerance, replacement, row_floor, least_weight};
  const Strided<double> own_values{value_lanes == 1 ? values : values + lane, value_lanes};
  lane_assemble<double>(s, rules, own_values, {weights + lane, lanes}, shift[lane],
                        {factor + lane, lanes});
  lane_factorise<double>(s, rules, {factor + lane, lanes});
}

GPULP_KERNEL solve_lanes(const int* table, double* factor, double* rhs, Size lanes) {
  const Size lane = own_lane();
  if (lane >= lanes) return;
  lane_solve<double>(LaneSchedule(table), {factor + lane, lanes}, {rhs + lane, lanes});
}

}  // namespace gpulp
