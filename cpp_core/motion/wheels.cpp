#include "motion/wheels.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct WheelOptions {
  double slip_memory_s = 1;
  double slip_sigma = 0.02;  // in m and rad
  double slip_scale_error = 0.015;
  double calibration_sigma = 0.05;  // at first, as a share and in rad
  double calibration_walk = 3e-4;   // in a second, as the load and the floor change
};
constexpr WheelOptions kOptions;

double squared_sigmas(const Vector6& error, const Matrix6& covariance) {
  return error.dot(Vector6(solve(covariance, error)));
}

}  // namespace

WheelCalibration::WheelCalibration()
    : covariance(std::pow(kOptions.calibration_sigma, 2) * Matrix3::Identity()) {}

Vector6 WheelCalibration::corrected(const WheelTwist& reading) const {
  const Matrix3 turn = rotation_by(mean[2] * reading.mount.linear().col(2));
  return adjoint(Pose(turn)) * (reading.twist + jacobian(reading).leftCols<2>() * mean.head<2>());
}

Eigen::Matrix<double, 6, 3> WheelCalibration::jacobian(const WheelTwist& reading) const {
  const Matrix6 to_sensor = adjoint(reading.mount);
  const Vector6 own = adjoint(reading.mount.inverse()) * reading.twist;
  const Vector3 up = reading.mount.linear().col(2);
  Eigen::Matrix<double, 6, 3> by_error;
  by_error.col(0) = to_sensor.leftCols<3>() * own.head<3>();
  by_error.col(1) = to_sensor.col(5) * own[5];
  by_error.col(2) << up.cross(reading.twist.head<3>()), up.cross(reading.twist.tail<3>());
  return by_error;
}

void Wheels::read(const std::optional<WheelTwist>& reading) {
  earlier_reading_ = std::exchange(reading_, reading);
}

std::optional<Vector6> Wheels::twist() const {
  if (!reading_ || !accepted()) return std::nullopt;
  return calibration_.corrected(*reading_);
}

MotionPrior Wheels::added_to(MotionPrior prior) const {
  if (!reading_ || !accepted()) return prior;
  Observation observation = {Eigen::Matrix<double, 6, 18>::Zero(),
                             calibration_.corrected(*reading_), reading_->information};
  observation.rows.leftCols<6>().diagonal().setConstant(1 / prior.dt_s());
  prior.observe(observation);
  return prior;
}

void Wheels::check(const Vector6& located, const Matrix6& covariance, double dt_s, Hold hold) {
  if (!reading_) return;
  const Vector6 error = calibration_.corrected(*reading_) - located;
  const Matrix6 noise = inverse(reading_->information + 1e-6 * Matrix6::Identity());
  const Eigen::Matrix<double, 6, 3> by_error = calibration_.jacobian(*reading_);
  const Matrix6 of_calibration = by_error * calibration_.covariance * by_error.transpose();

  // The LiDAR's error in one step hides a slow slip. But the next step takes that error back, so
  // over a second only the slip adds up.
  const double memory_s = kOptions.slip_memory_s;
  slip_ *= std::exp(-dt_s / memory_s);
  if (hold != Hold::kOpen) slip_ += std::min(dt_s, memory_s) * error;
  const double sigma =
      kOptions.slip_sigma + kOptions.slip_scale_error * memory_s * reading_->twist.norm();
  // Where no scan can teach the calibration, its doubt must not excuse a slip.
  const double doubt_s = hold == Hold::kFirm ? memory_s : 0;
  const double of_slip =
      squared_sigmas(slip_, memory_s * (dt_s * noise + doubt_s * of_calibration) +
                                sigma * sigma * Matrix6::Identity());
  const double worst =
      std::max(of_slip, squared_sigmas(error, noise + covariance + of_calibration));
  test_.add(worst);
  // Far beyond the test's limit, a slip would still count against them long after they grip.
  slip_ /= std::max(std::sqrt(of_slip / 2) / kFaultSigmas, 1.0);
  // A slip must not teach the calibration while it builds up.
  grips_ = test_.is_sound() && worst < std::pow(kFaultSigmas / 2, 2);
}

// A Kalman update, linearised at the reading before. With this one, its noise would be both cause
// and effect, and would shrink the scale while the robot stands. The scans' own errors are left
// out, as each step takes back that of the last.
void Wheels::calibrate(const Vector6& located, double dt_s) {
  if (!grips_ || !reading_ || !earlier_reading_) return;
  const Vector6 error = calibration_.corrected(*reading_) - located;
  Matrix3& covariance = calibration_.covariance;
  covariance.diagonal().array() += dt_s * std::pow(kOptions.calibration_walk, 2);
  const Eigen::Matrix<double, 6, 3> rows = calibration_.jacobian(*earlier_reading_);
  const Eigen::Matrix<double, 6, 3> weighted = reading_->information * rows;
  covariance = (covariance.inverse() + rows.transpose() * weighted).inverse();
  calibration_.mean -= covariance * (weighted.transpose() * error);
}

}  // namespace mad_icp
