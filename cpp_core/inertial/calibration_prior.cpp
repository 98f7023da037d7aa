#include "inertial/calibration_prior.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

// Standard deviations, for a consumer MEMS part.
struct StartOptions {
  double gyro_bias = 0.02;
  double gyro_scale = 0.01;
  double accelerometer_bias = 0.1;
  double rotation_rad[3] = {0.2, 0.03, 0.015};  // by ImuSettings::Trust
  double lever_arm_m[3] = {0.3, 0.06, 0.02};
  double most_rotation_rad = 0.5;
  double time_offset_s = 0.03;
  double confirmed_time_offset_s = 0.004;
  double given_time_offset_s = 0.001;
  double acceleration = 1.5;  // and twice the spread of the readings
  double acceleration_at_rest = 0.3;
  double rest_m_per_s = 0.15;
  double gravity_mean_s = 0.2;
  // What was found refutes what was assumed if it is this far off, and clear enough.
  double refuting_sigmas = 4;
  double least_explained = 0.8;
};
constexpr StartOptions kOptions;

Matrix3 isotropic(double sigma) { return sigma * sigma * Matrix3::Identity(); }

}  // namespace

CalibrationPrior::CalibrationPrior(const ImuSettings& settings)
    : mean{settings.mount, settings.time_offset_s.value_or(0)},
      rotation_covariance(isotropic(kOptions.rotation_rad[settings.trust])),
      lever_arm_sigma_m(kOptions.lever_arm_m[settings.trust]),
      time_offset_sigma_s(settings.time_offset_s ? kOptions.given_time_offset_s
                                                 : kOptions.time_offset_s) {}

bool is_clear(const Alignment& found) { return found.explained > kOptions.least_explained; }

bool refutes(const Alignment& found, const Pose& mount) {
  const Vector3 apart = turn_of(found.rotation * mount.linear().transpose());
  const Matrix3 spread =
      found.rotation_covariance + isotropic(kOptions.rotation_rad[ImuSettings::kGiven]);
  return apart.dot(spread.inverse() * apart) > kOptions.refuting_sigmas * kOptions.refuting_sigmas;
}

bool refutes(const Alignment& found, double time_offset_s) {
  return std::abs(found.time_offset_s - time_offset_s) > 2 * found.time_offset_sigma_s;
}

ImuFault CalibrationPrior::adopt(const Alignment& found, const ImuSettings& settings) {
  *this = CalibrationPrior(settings);
  in_degrees = found.in_degrees;
  ImuFault refuted = ImuFault::kNone;
  if (!settings.time_offset_s) {
    mean.time_offset_s = found.time_offset_s;
    time_offset_sigma_s = found.time_offset_sigma_s;
  } else if (is_clear(found) && refutes(found, mean.time_offset_s)) {
    refuted = ImuFault::kWrongTimeOffset;
  }
  if (!refutes(found, settings.mount)) return refuted;
  if (settings.trust == ImuSettings::kGiven)
    return is_clear(found) ? ImuFault::kWrongMount : refuted;
  mean.mount.linear() = found.rotation;
  rotation_covariance +=
      (found.rotation_covariance.inverse() + isotropic(1 / kOptions.most_rotation_rad)).inverse();
  return refuted;
}

void CalibrationPrior::confirm_time_offset() {
  time_offset_sigma_s = std::min(time_offset_sigma_s, kOptions.confirmed_time_offset_s);
}

Vector3 gravity_at_rest(const ImuSignal& signal, const ImuCalibration& imu) {
  const double end_s = -imu.time_offset_s;
  return -(imu.mount.linear() * signal.mean(end_s - kOptions.gravity_mean_s, end_s).head<3>());
}

InertialStart start_at(const Motion& motion, const CalibrationPrior& prior, const ImuSignal& signal,
                       bool is_calm) {
  using State = InertialState;
  const Vector3 gravity = gravity_at_rest(signal, prior.mean);
  const double spread = signal.spread().linear + std::abs(gravity.norm() - kGravity_m_per_s2);
  const bool rests = is_calm && motion.twist.head<3>().norm() < kOptions.rest_m_per_s;

  State::Step sigma = State::Step::Zero();
  const auto set = [&](Eigen::Index first, double to) { sigma.segment<3>(first).setConstant(to); };
  set(State::kGravity, rests ? kOptions.acceleration_at_rest : kOptions.acceleration + 2 * spread);
  set(State::kGyroBias, kOptions.gyro_bias);
  set(State::kAccelerometerBias, kOptions.accelerometer_bias);
  set(State::kGyroScale, kOptions.gyro_scale);
  set(State::kLeverArm, prior.lever_arm_sigma_m);
  sigma[State::kTimeOffset] = prior.time_offset_sigma_s;
  return {{motion, Vector3::Zero(), motion.pose.linear() * gravity, Vector3::Zero(), prior.mean},
          sigma,
          prior.rotation_covariance};
}

}  // namespace mad_icp
