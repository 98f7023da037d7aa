#include "inertial/first_sweeps.hpp"

#include <cmath>

namespace mad_icp {
namespace {

struct FirstSweepsOptions {
  double longest_interval_s = 0.35;
  double least_unsteady_rad = 1e-3;  // a smaller one is not worth a second start
};
constexpr FirstSweepsOptions kOptions;

}  // namespace

std::optional<FirstSweeps> integrate_first_sweeps(const ImuBuffer& buffer, const SweepTimes& times,
                                                  const ImuCalibration& imu, const ImuUnits& units,
                                                  bool use_force) {
  if (times.duration_s <= 0 || times.dt_s > kOptions.longest_interval_s) return std::nullopt;
  const double span_s = times.span_s();
  const double end_s = -imu.time_offset_s;
  const double first_end_s = end_s - times.dt_s;
  const ImuSignal signal(buffer, times.end_ns, first_end_s - span_s, end_s, units);
  if (signal.empty() || signal.longest_hole_s(first_end_s - span_s, end_s) > span_s / 2)
    return std::nullopt;
  std::vector<ImuStep> steps;
  append_steps(signal, first_end_s - span_s, first_end_s, steps, kSweepSteps);
  append_steps(signal, first_end_s, end_s - span_s, steps);
  append_steps(signal, end_s - span_s, end_s, steps, kSweepSteps);

  // From rest, and under the gravity that ends at rest. What that misses is the same in both.
  InertialState state;
  state.imu = imu;
  state.gravity = -integrate(state, steps, use_force).velocity / (times.dt_s + span_s);
  const std::vector<Pose> both = integrate(state, steps, use_force).poses;
  const std::array paths = {std::vector(both.begin(), both.begin() + kSweepSteps + 1), both};
  const Vector6 steady = log(paths[0].back().inverse() * both.back()) / times.dt_s;

  FirstSweeps sweeps;
  double unsteady_rad2 = 0;
  for (const std::size_t i : {0U, 1U}) {
    const Motion motion = fit_motion(paths[i], span_s);
    sweeps.unsteady[i] = {Pose::Identity(), motion.twist - steady, motion.acceleration};
    sweeps.shapes[i] = {paths[i], motion, span_s};
    unsteady_rad2 += SweepShape(paths[i], {motion.pose, steady}, span_s).mean_squares().angular / 2;
  }
  if (unsteady_rad2 < std::pow(kOptions.least_unsteady_rad, 2)) return std::nullopt;
  return sweeps;
}

}  // namespace mad_icp
