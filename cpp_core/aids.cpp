#include "aids.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "tune.hpp"

namespace mad_icp {
namespace {

constexpr int kProbationScans = 10;
constexpr double kLongestGyroHole_s = 0.05;
constexpr double kBiasMemory_s = 20;

// Linear between samples, and the nearest one beyond them.
Vector3 rate_at(const GyroSamples& gyro, double time_s) {
  Eigen::Index after = 0;
  while (after + 1 < gyro.rows() && gyro(after, 0) < time_s) ++after;
  const Eigen::Index before = std::max<Eigen::Index>(after - 1, 0);
  const double share = std::clamp((time_s - gyro(before, 0)) / (gyro(after, 0) - gyro(before, 0) + 1e-12), 0.0, 1.0);
  return (1 - share) * gyro.row(before).tail<3>() + share * gyro.row(after).tail<3>();
}

bool covers(const GyroSamples& gyro, double from_s, double to_s) {
  for (Eigen::Index i = 0; i < gyro.rows() && gyro(i, 0) <= from_s + kLongestGyroHole_s; ++i) {
    from_s = std::max(from_s, gyro(i, 0));
  }
  return gyro.rows() > 1 && gyro.allFinite() && from_s + kLongestGyroHole_s >= to_s;
}

// The rotation vector that takes the sensor `span_s` back from `end_s`.
Vector3 turn_back(const GyroSamples& gyro, const Vector3& bias, double end_s, double span_s) {
  const int steps = std::clamp(static_cast<int>(span_s / 0.002), 8, 500);
  const double step_s = span_s / steps;
  Pose back = Pose::Identity();
  for (int i = 0; i < steps; ++i) {
    const Vector3 rate = rate_at(gyro, end_s - (i + 0.5) * step_s) - bias;
    back = back * exp((Vector6() << Vector3::Zero(), -step_s * rate).finished());
  }
  return log(back).tail<3>();
}

// Mean rates: since the previous scan, and from two moments within the sweep to its end. Those two
// fix the rate and its change, which is the shape of the rotation within the sweep.
Observation gyro_observation(const GyroSamples& gyro, const Vector3& bias, double bias_sigma, const SweepTimes& times) {
  const double sweep_s = times.duration_s > 0 ? times.duration_s : std::min(times.gap_s, 0.1);
  Observation observation = {Eigen::Matrix<double, 9, 18>::Zero(), Eigen::VectorXd(9), Eigen::MatrixXd::Zero(9, 9)};
  for (Eigen::Index i = 0; i < 3; ++i) {
    const double span_s = i == 0 ? times.gap_s : i == 1 ? 0.85 * sweep_s : 0.4 * sweep_s;
    const Vector3 mean_rate = -turn_back(gyro, bias, times.end_s, span_s) / span_s;
    if (i == 0) {
      observation.rows.block<3, 3>(0, 3).diagonal().setConstant(1 / span_s);
    } else {
      observation.rows.block<3, 3>(3 * i, 9).setIdentity();
      observation.rows.block<3, 3>(3 * i, 15).diagonal().setConstant(-span_s / 2);
    }
    observation.value.segment<3>(3 * i) = mean_rate;
    const double sigma = bias_sigma + TUNE(gscale, 0.005) * mean_rate.norm();  // scale and mounting errors
    observation.information.diagonal().segment<3>(3 * i).setConstant(1 / (sigma * sigma));
  }
  return observation;
}

Observation wheel_observation(const WheelTwist& wheels, double gap_s) {
  Observation observation = {Eigen::Matrix<double, 6, 18>::Zero(), wheels.twist, wheels.information};
  observation.rows.leftCols<6>().diagonal().setConstant(1 / gap_s);
  return observation;
}

// Whether the disagreement is far beyond what both sides' errors explain.
bool plainly_wrong(const Observation& reading, const Vector18& coordinates, const Matrix18& covariance) {
  constexpr double kSigmas = 6;
  const Eigen::VectorXd error = reading.value - reading.rows * coordinates;
  // (information^-1 + spread)^-1, for an information that may be singular
  const Eigen::MatrixXd spread = reading.rows * covariance * reading.rows.transpose();
  const Eigen::MatrixXd blend = Eigen::MatrixXd::Identity(error.size(), error.size()) + reading.information * spread;
  return !(error.dot(blend.partialPivLu().solve(reading.information * error)) < kSigmas * kSigmas);
}

}  // namespace

void Aids::read(const AidReadings& readings, const SweepTimes& times) {
  gap_s_ = times.gap_s;
  gyro_.reading.reset();
  wheels_.reading.reset();
  if (covers(readings.gyro, times.end_s - times.gap_s, times.end_s)) {
    const double bias_sigma = TUNE(gfloor, 0.002) + 0.02 / (1 + 5 * bias_evidence_s_);
    gyro_.reading = gyro_observation(readings.gyro, gyro_bias_, bias_sigma, times);
  }
  if (readings.wheels && readings.wheels->twist.allFinite() && readings.wheels->information.allFinite()) {
    wheels_.reading = wheel_observation(*readings.wheels, times.gap_s);
  }
}

MotionPrior Aids::added_to(MotionPrior prior) const {
  for (const Aid* aid : {&gyro_, &wheels_}) {
    if (aid->reading && aid->probation == 0) prior.observe(*aid->reading);
  }
  return prior;
}

void Aids::check(const Vector18& coordinates, const Matrix18& covariance) {
  const auto judge = [&](Aid& aid, const Observation& reading) {
    const bool wrong = plainly_wrong(reading, coordinates, covariance);
    aid.probation = wrong ? kProbationScans : std::max(aid.probation - 1, 0);
  };
  if (wheels_.reading) judge(wheels_, *wheels_.reading);
  if (!gyro_.reading) return;

  // Only the turn since the previous scan is known well enough to judge by, and to show the bias.
  constexpr double kTolerance = 0.02;  // rad/s
  const Vector3 rate = gyro_.reading->value.head<3>();
  const double sigma = kTolerance + 0.02 * rate.norm();
  judge(gyro_, {gyro_.reading->rows.topRows<3>(), rate, Matrix3::Identity() / (sigma * sigma)});
  const double lidar_sigma = std::sqrt(covariance.block<3, 3>(3, 3).trace()) / gap_s_;
  if (gyro_.probation == kProbationScans || lidar_sigma > 2 * sigma) return;
  bias_evidence_s_ = std::min(bias_evidence_s_ + gap_s_, kBiasMemory_s);
  gyro_bias_ += std::min(gap_s_ / (bias_evidence_s_ + 0.2), 1.0) * (rate - coordinates.segment<3>(3) / gap_s_);
}

}  // namespace mad_icp
