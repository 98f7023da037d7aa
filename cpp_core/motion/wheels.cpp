#include "motion/wheels.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct WheelOptions {
  double gate_sigmas = 6;
  int gate_hysteresis_scans = 10;
  double slip_memory_s = 1;
  double slip_sigma = 0.02;  // in m and rad
  double slip_scale_error = 0.015;
};
constexpr WheelOptions kOptions;

Observation wheel_observation(const WheelTwist& wheels, double dt_s) {
  Observation observation = {Eigen::Matrix<double, 6, 18>::Zero(), wheels.twist,
                             wheels.information};
  observation.rows.leftCols<6>().diagonal().setConstant(1 / dt_s);
  return observation;
}

// The innovation gate: whether the disagreement is far beyond what both sides' errors explain.
bool fails_gate(const Observation& reading, const Vector18& coordinates,
                const Matrix18& covariance) {
  const Vector6 error = reading.value - reading.rows * coordinates;
  const Matrix6 lidar_spread = reading.rows * covariance * reading.rows.transpose();
  const Matrix6 reading_spread = inverse(reading.information + 1e-6 * Matrix6::Identity());
  const Vector6 weighted = solve(lidar_spread + reading_spread, error);
  return error.dot(weighted) > kOptions.gate_sigmas * kOptions.gate_sigmas;
}

// The LiDAR's error in one step hides a slow slip. But the next step takes that error back, so over
// a second only the slip adds up.
bool slips(const Vector6& slip, const Observation& wheels, double dt_s, double sigmas) {
  const double sigma = kOptions.slip_sigma +
                       kOptions.slip_scale_error * kOptions.slip_memory_s * wheels.value.norm();
  const Matrix6 spread =
      kOptions.slip_memory_s * dt_s * inverse(wheels.information + 1e-6 * Matrix6::Identity()) +
      sigma * sigma * Matrix6::Identity();
  return slip.dot(Vector6(solve(spread, slip))) > sigmas * sigmas;
}

}  // namespace

void Wheels::read(const std::optional<WheelTwist>& wheels, double dt_s) {
  dt_s_ = dt_s;
  reading_.reset();
  if (wheels) reading_ = wheel_observation(*wheels, dt_s);
}

MotionPrior Wheels::added_to(MotionPrior prior) const {
  if (reading_ && accepted()) prior.observe(*reading_);
  return prior;
}

void Wheels::check(const Vector18& coordinates, const Matrix18& covariance, bool is_fixed) {
  if (!reading_) return;
  const Vector6 error = reading_->value - reading_->rows * coordinates;
  slip_ *= std::exp(-dt_s_ / kOptions.slip_memory_s);
  if (is_fixed) slip_ += std::min(dt_s_, kOptions.slip_memory_s) * error;
  // Once they have slipped, half as much shows that they still do.
  const double slip_sigmas = kOptions.gate_sigmas / (rejected() ? 2 : 1);
  const bool wrong =
      fails_gate(*reading_, coordinates, covariance) || slips(slip_, *reading_, dt_s_, slip_sigmas);
  scans_until_open_ = wrong ? kOptions.gate_hysteresis_scans : std::max(scans_until_open_ - 1, 0);
  if (wrong) slip_ /= 2;  // a slip that goes on must show again before the gate opens
}

}  // namespace mad_icp
