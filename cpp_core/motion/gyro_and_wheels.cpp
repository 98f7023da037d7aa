#include "motion/gyro_and_wheels.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct AuxiliaryOptions {
  double gate_sigmas = 6;
  int gate_hysteresis_scans = 10;
  double longest_gyro_hole_s = 0.05;
  double integration_step_s = 0.002;
  double scale_error = 0.005;  // with that of the mount, as a share of the rate
  double least_bias_rad_per_s = 0.002;
  double first_bias_rad_per_s = 0.02;
  double bias_learning_per_s = 5;
  double bias_memory_s = 20;
  double bias_prior_s = 0.2;
  double gate_rad_per_s = 0.02;
  double gate_scale_error = 0.02;
  double slip_memory_s = 1;
  double slip_sigma = 0.02;  // in m and rad
  double slip_scale_error = 0.015;
  double untimed_sweep_s = 0.1;
  double long_span = 0.85;  // of the sweep
  double short_span = 0.4;
};
constexpr AuxiliaryOptions kOptions;

// Linear between samples, and the nearest one beyond them.
Vector3 rate_at(const GyroSamples& gyro, double time_s) {
  Eigen::Index after = 0;
  while (after + 1 < gyro.rows() && gyro(after, 0) < time_s) ++after;
  const Eigen::Index before = std::max<Eigen::Index>(after - 1, 0);
  const double share =
      std::clamp((time_s - gyro(before, 0)) / (gyro(after, 0) - gyro(before, 0) + 1e-12), 0.0, 1.0);
  return (1 - share) * gyro.row(before).tail<3>() + share * gyro.row(after).tail<3>();
}

bool covers(const GyroSamples& gyro, double from_s, double to_s) {
  for (Eigen::Index i = 0; i < gyro.rows() && gyro(i, 0) <= from_s + kOptions.longest_gyro_hole_s;
       ++i) {
    from_s = std::max(from_s, gyro(i, 0));
  }
  return gyro.rows() > 1 && gyro.allFinite() && from_s + kOptions.longest_gyro_hole_s >= to_s;
}

// The rotation vector that takes the sensor `span_s` back from `end_s`.
Vector3 integrate_back(const GyroSamples& gyro, const Vector3& bias, double end_s, double span_s) {
  const int steps = std::clamp(static_cast<int>(span_s / kOptions.integration_step_s), 8, 500);
  const double step_s = span_s / steps;
  Pose back = Pose::Identity();
  for (int i = 0; i < steps; ++i) {
    const Vector3 rate = rate_at(gyro, end_s - (i + 0.5) * step_s) - bias;
    back = back * exp((Vector6() << Vector3::Zero(), -step_s * rate).finished());
  }
  return log(back).tail<3>();
}

// The mean rate over the last `span_s`, as three rows of an observation.
void measure_rate(const GyroSamples& gyro, const Vector3& bias, double bias_sigma, double end_s,
                  double span_s, Eigen::Index row, Observation& observation) {
  const Vector3 mean_rate = -integrate_back(gyro, bias, end_s, span_s) / span_s;
  const double sigma =
      bias_sigma + kOptions.scale_error * mean_rate.norm();  // scale and mounting errors
  observation.value.segment<3>(row) = mean_rate;
  observation.information.diagonal().segment<3>(row).setConstant(1 / (sigma * sigma));
}

// The rotation since the previous scan.
Observation rotation_observation(const GyroSamples& gyro, const Vector3& bias, double bias_sigma,
                                 const SweepTimes& times) {
  Observation turn;
  measure_rate(gyro, bias, bias_sigma, times.end_s, times.dt_s, 0, turn);
  turn.rows.block<3, 3>(0, 3).diagonal().setConstant(1 / times.dt_s);
  return turn;
}

// The rotations from two moments within the sweep to its end. They fix the rate and its change,
// which is the shape of the rotation within the sweep.
Observation shape_observation(const GyroSamples& gyro, const Vector3& bias, double bias_sigma,
                              const SweepTimes& times) {
  const double sweep_s =
      times.duration_s > 0 ? times.duration_s : std::min(times.dt_s, kOptions.untimed_sweep_s);
  Observation pca;
  for (const Eigen::Index row : {0, 3}) {
    const double span_s = (row == 0 ? kOptions.long_span : kOptions.short_span) * sweep_s;
    measure_rate(gyro, bias, bias_sigma, times.end_s, span_s, row, pca);
    pca.rows.block<3, 3>(row, 9).setIdentity();
    pca.rows.block<3, 3>(row, 15).diagonal().setConstant(-span_s / 2);
  }
  return pca;
}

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
bool slips(const Vector6& slip, const Observation& wheels, double dt_s) {
  const double sigma = kOptions.slip_sigma +
                       kOptions.slip_scale_error * kOptions.slip_memory_s * wheels.value.norm();
  const Matrix6 spread =
      kOptions.slip_memory_s * dt_s * inverse(wheels.information + 1e-6 * Matrix6::Identity()) +
      sigma * sigma * Matrix6::Identity();
  return slip.dot(Vector6(solve(spread, slip))) > kOptions.gate_sigmas * kOptions.gate_sigmas;
}

}  // namespace

void AuxiliarySensors::read(const AuxiliaryReadings& readings, const SweepTimes& times) {
  dt_s_ = times.dt_s;
  gyro_.reading.reset();
  wheels_.reading.reset();
  if (covers(readings.gyro, times.end_s - times.dt_s, times.end_s)) {
    const double bias_sigma =
        kOptions.least_bias_rad_per_s +
        kOptions.first_bias_rad_per_s / (1 + kOptions.bias_learning_per_s * bias_evidence_s_);
    gyro_.reading = rotation_observation(readings.gyro, gyro_bias_, bias_sigma, times);
    sweep_shape_ = shape_observation(readings.gyro, gyro_bias_, bias_sigma, times);
  }
  if (readings.wheels) {
    wheels_.reading = wheel_observation(*readings.wheels, times.dt_s);
  }
}

MotionPrior AuxiliarySensors::added_to(MotionPrior prior, bool with_wheels) const {
  if (with_wheels && wheels_.reading && wheels_.scans_until_open == 0)
    prior.observe(*wheels_.reading);
  if (gyro_.reading && gyro_checked_ && gyro_.scans_until_open == 0) {
    prior.observe(*gyro_.reading);
    prior.observe(sweep_shape_);
  }
  return prior;
}

void AuxiliarySensors::check(const Vector18& coordinates, const Matrix18& covariance,
                             bool is_fixed) {
  const auto judge = [&](Gate& gate, const Observation& reading) {
    const bool wrong = fails_gate(reading, coordinates, covariance);
    gate.scans_until_open =
        wrong ? kOptions.gate_hysteresis_scans : std::max(gate.scans_until_open - 1, 0);
  };
  if (wheels_.reading) {
    const Observation& wheels = *wheels_.reading;
    const Vector6 error = wheels.value - wheels.rows * coordinates;
    slip_ *= std::exp(-dt_s_ / kOptions.slip_memory_s);
    if (is_fixed) slip_ += std::min(dt_s_, kOptions.slip_memory_s) * error;
    judge(wheels_, wheels);
    if (slips(slip_, wheels, dt_s_)) wheels_.scans_until_open = kOptions.gate_hysteresis_scans;
    if (wheels_.scans_until_open == kOptions.gate_hysteresis_scans) slip_.setZero();
  }
  if (!gyro_.reading) return;

  // The LiDAR judges the gyro, and shows its bias, by the turn since the previous scan.
  const Vector3 rate = gyro_.reading->value.head<3>();
  const double sigma = kOptions.gate_rad_per_s + kOptions.gate_scale_error * rate.norm();
  Observation tolerant = *gyro_.reading;
  tolerant.information.diagonal().head<3>().setConstant(1 / (sigma * sigma));
  judge(gyro_, tolerant);
  gyro_checked_ = true;
  const double lidar_sigma = std::sqrt(covariance.block<3, 3>(3, 3).trace()) / dt_s_;
  if (gyro_.scans_until_open == kOptions.gate_hysteresis_scans || lidar_sigma > 2 * sigma) return;
  bias_evidence_s_ = std::min(bias_evidence_s_ + dt_s_, kOptions.bias_memory_s);
  gyro_bias_ += std::min(dt_s_ / (bias_evidence_s_ + kOptions.bias_prior_s), 1.0) *
                (rate - coordinates.segment<3>(3) / dt_s_);
}

}  // namespace mad_icp
