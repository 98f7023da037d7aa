#include "inertial/inertial_step.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct StepConstants {
  double untimed_span_s = 0.1;
  double least_span_s = 0.002;
  // Random walks, in a second.
  double gyro_bias_walk = 2e-4;
  double accelerometer_bias_walk = 3e-3;
  double time_offset_walk = 2e-4;
  double noise_margin = 8;             // of its variance
  double cross_talk = 0.002;           // between the gyro's axes, as a share of the turn
  double accelerometer_scale = 0.007;  // its error, which acts as a bias that varies with the force
  double lasting_scale_error = 0.1;  // the share of its variance that a change of the force leaves
  LinearAngular map_error = {1e-3, 1e-4};  // in m and rad: what a new view of the map changes
  LinearAngular sweep_error = {1e-3, 1e-4};
  double least_offset_step_s = 0.004;
};
constexpr StepConstants kOptions;

using State = InertialState;
constexpr Eigen::Index kOutputs = InertialStep::kOutputs;
using Outputs = Eigen::Matrix<double, kOutputs, 1>;

std::vector<ImuStep> steps_over(const ImuSignal& signal, const SweepTimes& times, double offset_s) {
  std::vector<ImuStep> steps;
  append_steps(signal, -times.dt_s - offset_s, -times.span_s() - offset_s, steps);
  append_steps(signal, -times.span_s() - offset_s, -offset_s, steps, kSweepSteps);
  return steps;
}

struct Propagation {
  Path path;
  State to;
  double span_s;

  Propagation(const State& from, const std::vector<ImuStep>& steps, bool use_force, double over_s)
      : path(integrate(from, steps, use_force)), to(from), span_s(over_s) {
    to.motion = fit_motion(path.poses, span_s);
    to.unfitted_velocity += to.motion.pose.linear().transpose() * path.velocity - to.velocity();
  }

  [[nodiscard]] SweepShape shape() const { return {path.poses, to.motion, span_s}; }
  [[nodiscard]] Outputs minus(const Propagation& other) const {
    return (Outputs() << other.to.motion.step_to(to.motion),
            to.unfitted_velocity - other.to.unfitted_velocity)
        .finished();
  }
};

// By differences. The parts that are left out have no effect.
Eigen::MatrixXd jacobian_of(const Propagation& mean, const State& from,
                            const std::vector<ImuStep>& steps, bool use_force) {
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(kOutputs, State::kSize);
  for (const Eigen::Index part :
       {State::kPose, State::kPose + 3, State::kUnfitted, State::kGravity, State::kGyroBias,
        State::kAccelerometerBias, State::kGyroScale, State::kLeverArm, State::kMountRotation}) {
    for (Eigen::Index i = part; i < part + 3; ++i) {
      const State moved = from.moved(1e-6 * State::Step::Unit(i));
      jacobian.col(i) = Propagation(moved, steps, use_force, mean.span_s).minus(mean) / 1e-6;
    }
  }
  jacobian.middleCols<6>(State::kTwist) =
      jacobian.middleCols<3>(State::kUnfitted) * velocity_rows(from).middleCols<6>(State::kTwist);
  return jacobian;
}

// A scan's information is understated, to allow for the errors that its leaves share. Beside it the
// IMU's noise must be overstated likewise, or a noisy one would outweigh a scan that knows better.
LinearAngular noise_over(const ImuSignal& signal, double from_s, double to_s) {
  const LinearAngular variance = signal.integral_variance(from_s, to_s);
  return {kOptions.noise_margin * variance.linear, kOptions.noise_margin * variance.angular};
}

// White noise in the readings acts as a bias that lasts for one interval.
Eigen::MatrixXd noise_of_readings(const ImuSignal& signal, double from_s, double to_s,
                                  const Eigen::MatrixXd& jacobian) {
  const double dt_s = to_s - from_s;
  const LinearAngular variance = noise_over(signal, from_s, to_s);
  const double cross_talk = kOptions.cross_talk * signal.mean(from_s, to_s).tail<3>().norm();
  const auto through = [&](Eigen::Index bias) {
    return Eigen::MatrixXd(jacobian.middleCols<3>(bias) * jacobian.middleCols<3>(bias).transpose());
  };
  return (variance.angular / (dt_s * dt_s) + cross_talk * cross_talk) * through(State::kGyroBias) +
         variance.linear / (dt_s * dt_s) * through(State::kAccelerometerBias);
}

State::Step walk_over(const ImuSignal& signal, double from_s, double to_s) {
  const double dt_s = to_s - from_s;
  const double force_change =
      (signal.mean(from_s, to_s) - signal.mean(from_s - dt_s, from_s)).head<3>().norm();
  State::Step walk = State::Step::Zero();
  walk.segment<3>(State::kGyroBias).setConstant(dt_s * std::pow(kOptions.gyro_bias_walk, 2));
  walk.segment<3>(State::kAccelerometerBias)
      .setConstant(dt_s * std::pow(kOptions.accelerometer_bias_walk, 2) +
                   kOptions.lasting_scale_error *
                       std::pow(kOptions.accelerometer_scale * force_change, 2));
  walk[State::kTimeOffset] = dt_s * std::pow(kOptions.time_offset_walk, 2);
  return walk;
}

// The share of a signal that is worth keeping, from its power with the noise and that of the noise.
double wiener_weight(double power, double noise) {
  return std::max(1 - noise / (power + 1e-30), 0.0);
}

// An error of the path within the sweep, with this variance, in the motion's twist and
// acceleration.
void add_sweep_noise(const Vector6& variance, double span_s, Matrix18& covariance) {
  covariance.diagonal().segment<6>(6) += std::pow(4 / span_s, 2) * variance;
  covariance.diagonal().tail<6>() += std::pow(10 / (span_s * span_s), 2) * variance;
}

}  // namespace

double SweepTimes::span_s() const {
  const double sweep_s = duration_s > 0 ? duration_s : kOptions.untimed_span_s;
  return std::min(std::max(sweep_s, kOptions.least_span_s), dt_s);
}

Eigen::Matrix<double, 6, 18> mean_pose_rows(double duration_s) {
  Eigen::Matrix<double, 6, 18> rows = Eigen::Matrix<double, 6, 18>::Identity();
  rows.middleCols<6>(6).diagonal().setConstant(-duration_s / 2);
  rows.rightCols<6>().diagonal().setConstant(duration_s * duration_s / 6);
  return rows;
}

Pose mean_pose_of(const Motion& motion, double duration_s) {
  const Vector18 rates =
      (Vector18() << Vector6::Zero(), motion.twist, motion.acceleration).finished();
  return advance(motion.pose, mean_pose_rows(duration_s) * rates);
}

Eigen::MatrixXd velocity_rows(const InertialState& state) {
  Eigen::MatrixXd rows = Eigen::MatrixXd::Zero(3, State::kSize);
  rows.middleCols<6>(State::kTwist) = displacement_of(state.imu.mount.translation());
  rows.middleCols<3>(State::kUnfitted).setIdentity();
  return rows;
}

InertialStep::InertialStep(const State& from, const Eigen::MatrixXd& covariance,
                           const ImuSignal& signal, const SweepTimes& times,
                           const StepOptions& options) {
  const double span_s = times.span_s();
  const double offset_s = from.imu.time_offset_s;
  const std::vector<ImuStep> steps = steps_over(signal, times, offset_s);
  const Propagation mean(from, steps, options.use_force, span_s);
  to = mean.to;
  to.motion.pose = advance(to.motion.pose, Vector6::Zero());
  jacobian = jacobian_of(mean, from, steps, options.use_force);
  walk = walk_over(signal, -times.dt_s - offset_s, -offset_s);

  // The readings are far from linear in the time offset, so its differences span its uncertainty.
  const double sigma_s = std::sqrt(covariance(State::kTimeOffset, State::kTimeOffset));
  const double step_s = std::max(std::sqrt(3) * sigma_s, kOptions.least_offset_step_s);
  const auto shifted = [&](double by_s) {
    return Propagation(from, steps_over(signal, times, offset_s + by_s), options.use_force, span_s);
  };
  const Propagation later = shifted(step_s);
  const Propagation earlier = shifted(-step_s);
  const double share = std::pow(sigma_s / step_s, 2);
  jacobian.col(State::kTimeOffset) = (later.minus(mean) - earlier.minus(mean)) / (2 * step_s);
  const Outputs bend = share * (later.minus(mean) + earlier.minus(mean));

  // The shape, and what stays unknown of it.
  const LinearAngular walked = noise_over(signal, -span_s - offset_s, -offset_s);
  const Vector6 of_samples =
      LinearAngular{walked.linear * span_s * span_s / 30, walked.angular / 6}.per_axis();
  const Vector6 unmodelled = kOptions.sweep_error.per_axis().cwiseAbs2();
  const SweepShape whole = mean.shape();
  const LinearAngular power = whole.mean_squares();
  const Vector6 noise = of_samples + share / 2 *
                                         (later.shape().minus(whole).mean_squares().per_axis() +
                                          earlier.shape().minus(whole).mean_squares().per_axis());
  LinearAngular weights = {options.use_force ? wiener_weight(power.linear, noise[0]) : 0,
                           wiener_weight(power.angular, noise[3])};
  if (!options.removes_shape || times.duration_s <= 0) weights = {};
  shape = whole.scaled(weights);
  const Vector6 unknown = (Vector6::Ones() - weights.per_axis()).cwiseProduct(power.per_axis());

  // These errors are of the motion as the scan shows it, and leave the IMU's own velocity alone.
  // A scan that is stamped late seems to have gone too far.
  Vector18 slip;
  slip << to.motion.twist, to.motion.acceleration, Vector6::Zero();
  Matrix18 apparent = options.jitter_s * options.jitter_s * slip * slip.transpose();
  apparent.diagonal().head<6>() += unknown + kOptions.map_error.per_axis().cwiseAbs2();
  add_sweep_noise(unknown + of_samples + unmodelled, span_s, apparent);
  Eigen::MatrixXd spread(kOutputs, 18);
  spread << Matrix18::Identity(), -velocity_rows(to).leftCols<18>();

  noise_covariance = noise_of_readings(signal, -times.dt_s - offset_s, -offset_s, jacobian) +
                     bend * bend.transpose() + spread * apparent * spread.transpose();
  const Eigen::MatrixXd of_motion = jacobian.topRows(18);
  motion_covariance =
      of_motion * covariance * of_motion.transpose() + noise_covariance.topLeftCorner<18, 18>();

  Eigen::MatrixXd of_change(6, State::kSize);
  of_change << velocity_rows(to).leftCols(kOutputs) * jacobian, jacobian.middleRows<3>(3);
  of_change.leftCols(State::kGravity).setZero();
  const Vector6 sigma =
      (of_change * covariance * of_change.transpose()).diagonal().cwiseAbs().cwiseSqrt();
  state_sigma = {sigma.head<3>().norm() / times.dt_s, sigma.tail<3>().norm() / times.dt_s};
}

}  // namespace mad_icp
