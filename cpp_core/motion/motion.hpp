// The state that is estimated, and its continuous-time motion prior.
//
// At time t <= 0 within a sweep the sensor is at pose * exp(twist t + acceleration t^2 / 2).
// Over the dt between two scans, with a new acceleration a and the previous twist v:
//   log(previous pose^-1 pose) = v dt + a dt^2 / 2 + noise,   twist = v + a dt + noise.
#pragma once

#include <array>

#include "common/geometry.hpp"

namespace mad_icp {

// Changes of a Motion: of the pose in the sensor's frame, of the twist, of the acceleration.
using Vector18 = Eigen::Matrix<double, 18, 1>;
using Matrix18 = Eigen::Matrix<double, 18, 18>;

// The sensor's path through one sweep, described at its end.
struct Motion {
  Pose pose = Pose::Identity();
  Vector6 twist = Vector6::Zero();
  Vector6 acceleration = Vector6::Zero();

  [[nodiscard]] SweepMotion sweep_motion() const;
  [[nodiscard]] bool turns_fast() const;
  [[nodiscard]] Motion moved(const Vector18& step) const;
  [[nodiscard]] Vector18 step_to(const Motion& other) const;
};

// Of two sweeps in a row: the twist less the steady one that joins their ends, and the
// acceleration.
using UnsteadyMotion = std::array<Motion, 2>;

constexpr double kUnknownJitter_s = 0.003;

struct StateEstimate {
  Motion motion;
  Matrix18 covariance = Matrix18::Zero();
  double jitter_s = kUnknownJitter_s;  // by how much the time between two stamps may be off
};

// Learns the jitter from two gaps in a row. A LiDAR's own pace is steady.
double jitter_after(double jitter_s, double dt_s, double earlier_dt_s);

// The best step is -hessian^-1 gradient.
struct NormalEquations {
  Matrix18 hessian = Matrix18::Zero();
  Vector18 gradient = Vector18::Zero();

  // Marginalises a direction out, all but the share `kept`.
  void forget(const Vector6& direction, double kept);
};

// The standard deviation of the acceleration, in m/s^2 and rad/s^2.
struct ProcessNoise {
  double linear;
  double angular;

  static ProcessNoise of(const Vector6& twist_change, double dt_s);
  // Rises at once with what the sensor has just done, and falls over a second.
  [[nodiscard]] ProcessNoise after(const Vector6& twist_change, double dt_s) const;
  [[nodiscard]] ProcessNoise at_least(const ProcessNoise& other) const;
  [[nodiscard]] Vector6 per_axis() const;
};

// What any sensor may do without warning.
constexpr ProcessNoise kManoeuvreNoise = {2, 4};

// A motion's coordinates are its displacement since the previous scan, its twist and its
// acceleration. This is their derivative by a change of the motion.
Matrix18 coordinates_by_motion(const Vector6& displacement);

// The motion model over one interval, linearised. The next coordinates are
// mean + jacobian * (error of the last motion) + noise.
struct MotionStep {
  MotionStep(const Motion& last, double jitter_s, double over_s, double sweep_s,
             const ProcessNoise& process_noise);

  double dt_s;
  Vector18 mean;
  Matrix18 jacobian;
  Matrix18 noise_covariance;
};

// A measurement of `rows * coordinates`.
struct Observation {
  Eigen::Matrix<double, 6, 18> rows = Eigen::Matrix<double, 6, 18>::Zero();
  Vector6 value = Vector6::Zero();
  Matrix6 information = Matrix6::Zero();  // singular where nothing is measured
};

// The sweep must join the previous one, and the twist may change only by a plausible acceleration.
class MotionPrior {
 public:
  MotionPrior(const StateEstimate& previous, double dt_s, double sweep_s,
              const ProcessNoise& process_noise);
  // From the mean and the covariance of the coordinates, `dt_s` after the pose `origin`.
  MotionPrior(const Pose& origin, double dt_s, const Vector18& mean, const Matrix18& covariance);
  // A prior with no past: each part of `around` is good to its `sigma`.
  MotionPrior(const Motion& around, const Vector18& sigma);

  // As vague as this one, but around another motion.
  [[nodiscard]] MotionPrior centred_on(const Motion& expected) const;
  void observe(const Observation& observation);

  [[nodiscard]] const Motion& expected() const { return expected_; }
  [[nodiscard]] double dt_s() const { return dt_s_; }
  [[nodiscard]] Vector18 coordinates(const Motion& motion) const;
  [[nodiscard]] NormalEquations at(const Motion& motion) const;

 private:
  MotionPrior(const StateEstimate& previous, const MotionStep& step);
  void update_expected();

  Pose origin_;
  double dt_s_ = 0;
  Vector18 mean_;
  Matrix18 information_;
  Motion expected_;
  Matrix6 displacement_by_pose_;
};

}  // namespace mad_icp
