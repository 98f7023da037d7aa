// The IMU as a process model: where its samples take the state over one interval, linearised.
#pragma once

#include "inertial/strapdown.hpp"
#include "inertial/sweep_shape.hpp"

namespace mad_icp {

struct SweepTimes {
  std::int64_t end_ns;
  double duration_s;  // zero if the points carry no times
  double dt_s;        // since the time of the state

  // The time that the sweep's motion is fitted over.
  [[nodiscard]] double span_s() const;
};

// The rows that take a change of a motion to that of the mean pose of its sweep.
Eigen::Matrix<double, 6, 18> mean_pose_rows(double duration_s);

Pose mean_pose_of(const Motion& motion, double duration_s);

// What a step goes by, besides the samples.
struct StepOptions {
  bool use_force;
  bool removes_shape;
  double jitter_s;  // of the scans' stamps
};

// Its outputs are the parts of the state that move: the motion and the unfitted velocity.
struct InertialStep {
  static constexpr Eigen::Index kOutputs = InertialState::kGravity;

  // `signal` has its origin at the sweep's end.
  InertialStep(const InertialState& from, const Eigen::MatrixXd& covariance,
               const ImuSignal& signal, const SweepTimes& times, const StepOptions& options);

  InertialState to;
  Eigen::MatrixXd jacobian;          // of the outputs, by the state
  Eigen::MatrixXd noise_covariance;  // of the outputs
  InertialState::Step walk;          // the variances that the other parts gain
  SweepShape shape;                  // as far as it stands out of the noise

  // What the errors of the state and the noise come to.
  Matrix18 motion_covariance;
  // Of the acceleration and the rate of turn, from the errors of gravity and the calibration alone.
  LinearAngular state_sigma;
};

// The rows that take a change of the state to that of its velocity.
Eigen::MatrixXd velocity_rows(const InertialState& state);

}  // namespace mad_icp
