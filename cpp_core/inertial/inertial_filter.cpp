#include "inertial/inertial_filter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct FilterOptions {
  double untimed_span_s = 0.1;
  double least_span_s = 0.002;
  // Random walks, in a second.
  double gyro_bias_walk = 2e-4;
  double accelerometer_bias_walk = 3e-3;
  double time_offset_walk = 2e-4;
  double cross_talk = 0.002;           // between the gyro's axes, as a share of the turn
  double accelerometer_scale = 0.007;  // its error, which acts as a bias that varies with the force
  double lasting_scale_error = 0.1;  // the share of its variance that a change of the force leaves
  double free_acceleration = 8;      // in m/s^2, without an accelerometer
  LinearAngular map_error = {1e-3, 1e-4};  // in m and rad: what a new view of the map changes
  LinearAngular sweep_error = {1e-3, 1e-4};
  double least_offset_step_s = 0.004;
  double adaptation_gain = 0.1;
  double most_surprise = 6;
  double most_noise_scale = 400;
  double kept_error = 0.7;  // of the pose's, along an open direction, from scan to scan
  double most_open_sigma_m = 0.05;
  double reseat_sigma_m_per_s = 0.05;
  double guessed_sigma_m_per_s = 1;
  double doubted_error = 0.02;  // in rad, rad/s and as a share; half of it in seconds
};
constexpr FilterOptions kOptions;

using State = InertialState;
// What a prediction computes: the pose, the velocity, and the motion's twist and acceleration.
constexpr Eigen::Index kMoving = 9, kOutputs = 21, kResting = State::kSize - kMoving;
using Outputs = Eigen::Matrix<double, kOutputs, 1>;

std::vector<ImuStep> steps_over(const ImuSignal& signal, const SweepTimes& times, double offset_s) {
  std::vector<ImuStep> steps;
  append_steps(signal, -times.dt_s - offset_s, -times.span_s() - offset_s, steps);
  append_steps(signal, -times.span_s() - offset_s, -offset_s, steps, kSweepSteps);
  return steps;
}

struct Propagation {
  Path path;
  Motion motion;
  double span_s;

  Propagation(const State& from, const std::vector<ImuStep>& steps, bool use_force, double over_s)
      : path(integrate(from, steps, use_force)),
        motion(fit_motion(path.poses, over_s)),
        span_s(over_s) {}

  [[nodiscard]] SweepShape shape() const { return {path.poses, motion, span_s}; }
  [[nodiscard]] Outputs minus(const Propagation& other) const {
    const Vector18 step = other.motion.step_to(motion);
    return (Outputs() << step.head<6>(), path.velocity - other.path.velocity, step.tail<12>())
        .finished();
  }
};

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

Eigen::MatrixXd symmetric(const Eigen::MatrixXd& matrix) {
  return (matrix + matrix.transpose()) / 2;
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

InertialFilter::InertialFilter(InertialState state, Eigen::MatrixXd covariance)
    : state_(std::move(state)), covariance_(std::move(covariance)) {}

InertialPrediction InertialFilter::predict(const ImuSignal& signal, const SweepTimes& times,
                                           const PredictionOptions& options) const {
  const double span_s = times.span_s();
  const double offset_s = state_.imu.time_offset_s;
  const std::vector<ImuStep> steps = steps_over(signal, times, offset_s);
  const Propagation mean(state_, steps, options.use_force, span_s);

  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(kOutputs, State::kSize);
  for (Eigen::Index i = 0; i < State::kTimeOffset; ++i) {
    if (i >= State::kGravityDrift && i < State::kGyroBias) continue;
    const State moved = state_.moved(1e-6 * State::Step::Unit(i));
    jacobian.col(i) = Propagation(moved, steps, options.use_force, span_s).minus(mean) / 1e-6;
  }
  // The readings are far from linear in the time offset, so its differences span its uncertainty.
  const double sigma_s = sigma(State::kTimeOffset, 1);
  const double step_s = std::max(std::sqrt(3) * sigma_s, kOptions.least_offset_step_s);
  const auto shifted = [&](double by_s) {
    return Propagation(state_, steps_over(signal, times, offset_s + by_s), options.use_force,
                       span_s);
  };
  const Propagation later = shifted(step_s);
  const Propagation earlier = shifted(-step_s);
  const double share = std::pow(sigma_s / step_s, 2);
  jacobian.col(State::kTimeOffset) = (later.minus(mean) - earlier.minus(mean)) / (2 * step_s);
  const Outputs bend = share * (later.minus(mean) + earlier.minus(mean));

  const Eigen::MatrixXd with_state = jacobian * covariance_;
  Eigen::MatrixXd outputs = with_state * jacobian.transpose() + bend * bend.transpose();
  add_process_noise(signal, times, options, jacobian, outputs);

  InertialPrediction prediction = {state_, covariance_, mean.motion,      {},
                                   {},     {},          times.duration_s, 0};
  prediction.state.pose = advance(mean.motion.pose, Vector6::Zero());
  prediction.state.velocity = mean.path.velocity;
  Eigen::MatrixXd joint(State::kSize, kOutputs);  // of the new state with the outputs
  joint << outputs.topRows<kMoving>(), with_state.rightCols<kResting>().transpose();
  prediction.covariance.leftCols<kMoving>() = joint.leftCols<kMoving>();
  prediction.covariance.topRows<kMoving>() = joint.leftCols<kMoving>().transpose();
  prediction.cross_covariance.resize(State::kSize, 18);
  prediction.cross_covariance << joint.leftCols<6>(), joint.rightCols<12>();
  Matrix18& of_motion = prediction.motion_covariance;
  of_motion << outputs.topLeftCorner<6, 6>(), outputs.topRightCorner<6, 12>(),
      outputs.bottomLeftCorner<12, 6>(), outputs.bottomRightCorner<12, 12>();

  Eigen::MatrixXd of_change = jacobian.middleRows<3>(State::kVelocity) / times.dt_s;
  of_change.middleCols<3>(State::kVelocity).setZero();
  prediction.acceleration_sigma =
      std::sqrt((of_change * covariance_ * of_change.transpose()).trace());

  const Vector6 readings = signal.mean(-times.dt_s - offset_s, -offset_s);
  const double force_change =
      (readings - signal.mean(-2 * times.dt_s - offset_s, -times.dt_s - offset_s)).head<3>().norm();
  auto variances = prediction.covariance.diagonal().array();
  variances.segment<3>(State::kGyroBias) +=
      noise_scale_.angular * times.dt_s * std::pow(kOptions.gyro_bias_walk, 2);
  variances.segment<3>(State::kAccelerometerBias) +=
      noise_scale_.linear * times.dt_s * std::pow(kOptions.accelerometer_bias_walk, 2) +
      kOptions.lasting_scale_error * std::pow(kOptions.accelerometer_scale * force_change, 2);
  variances[State::kTimeOffset] += times.dt_s * std::pow(kOptions.time_offset_walk, 2);

  // The shape, and what stays unknown of it.
  const LinearAngular walk = signal.integral_variance(-span_s - offset_s, -offset_s);
  const LinearAngular of_noise = {walk.linear * span_s * span_s / 30, walk.angular / 6};
  const SweepShape shape = mean.shape();
  const LinearAngular power = shape.mean_squares();
  const Vector6 noise =
      of_noise.per_axis() + share / 2 *
                                (later.shape().minus(shape).mean_squares().per_axis() +
                                 earlier.shape().minus(shape).mean_squares().per_axis());
  LinearAngular weights = {options.use_force ? wiener_weight(power.linear, noise[0]) : 0,
                           wiener_weight(power.angular, noise[3])};
  if (!options.removes_shape || times.duration_s <= 0) weights = {};
  prediction.shape = shape.scaled(weights);
  const Vector6 unknown = (Vector6::Ones() - weights.per_axis()).cwiseProduct(power.per_axis());
  of_motion.diagonal().head<6>() += unknown;
  add_sweep_noise(
      unknown + of_noise.per_axis() +
          noise_scale_.per_axis().cwiseProduct(kOptions.sweep_error.per_axis().cwiseAbs2()),
      span_s, of_motion);

  // A scan that is stamped late seems to have gone too far.
  Vector18 slip;
  slip << mean.motion.twist, mean.motion.acceleration, Vector6::Zero();
  of_motion += options.jitter_s * options.jitter_s * slip * slip.transpose();
  return prediction;
}

// White noise in the readings acts as a bias that lasts for one interval.
void InertialFilter::add_process_noise(const ImuSignal& signal, const SweepTimes& times,
                                       const PredictionOptions& options,
                                       const Eigen::MatrixXd& jacobian,
                                       Eigen::MatrixXd& covariance) const {
  const double dt_s = times.dt_s;
  const double end_s = -state_.imu.time_offset_s;
  const LinearAngular variance = signal.integral_variance(end_s - dt_s, end_s);
  const double cross_talk = kOptions.cross_talk * signal.mean(end_s - dt_s, end_s).tail<3>().norm();
  const auto add = [&](Eigen::Index bias, double of_mean) {
    covariance += of_mean * jacobian.middleCols<3>(bias) * jacobian.middleCols<3>(bias).transpose();
  };
  add(State::kGyroBias, variance.angular / (dt_s * dt_s) + cross_talk * cross_talk);
  add(State::kAccelerometerBias, variance.linear / (dt_s * dt_s));
  covariance.diagonal().head<6>() +=
      noise_scale_.per_axis().cwiseProduct(kOptions.map_error.per_axis().cwiseAbs2());
  if (options.use_force) return;
  const double free = kOptions.free_acceleration * kOptions.free_acceleration;
  auto variances = covariance.diagonal().array();
  variances.head<3>() += free * std::pow(dt_s, 4) / 4;
  variances.segment<6>(State::kVelocity) += free * dt_s * dt_s;  // and the twist's linear part
  variances.segment<3>(kMoving + 6) += free;
}

// In information form, as the evidence may say nothing along some directions.
Motion InertialFilter::update(const InertialPrediction& prediction, const NormalEquations& evidence,
                              const Motion& at) {
  const Matrix18 prior = inverse(prediction.motion_covariance);
  const Matrix18 posterior = inverse(Matrix18(prior + evidence.hessian));
  const Vector18 correction =
      posterior * (evidence.hessian * prediction.motion.step_to(at) - evidence.gradient);
  const Matrix18 learned = prediction.motion_covariance - posterior;
  const Eigen::MatrixXd gain = prediction.cross_covariance * prior;
  state_ = prediction.state.moved(gain * correction);
  covariance_ = symmetric(prediction.covariance - gain * learned * gain.transpose());
  adapt_noise(prediction, correction, learned);
  return prediction.motion.moved(correction);
}

// Covariance matching: the corrections should be as large as the covariance that they take away.
void InertialFilter::adapt_noise(const InertialPrediction& prediction, const Vector18& correction,
                                 const Matrix18& expected) {
  const Eigen::Matrix<double, 6, 18> rows = mean_pose_rows(prediction.duration_s);
  const LinearAngular seen = LinearAngular::squared_norms(rows * correction);
  const Vector6 variances = (rows * expected * rows.transpose()).diagonal();
  const auto adapt = [](double& scale, double squared, double variance) {
    if (variance < 1e-14) return;
    const double surprise = std::min(squared / variance, kOptions.most_surprise);
    scale = std::clamp(scale * std::exp(kOptions.adaptation_gain * (surprise - 1)), 1.0,
                       kOptions.most_noise_scale);
  };
  adapt(noise_scale_.linear, seen.linear, variances.head<3>().sum());
  adapt(noise_scale_.angular, seen.angular, variances.tail<3>().sum());
}

void InertialFilter::reseat(const StateEstimate& estimate) {
  state_.pose = estimate.motion.pose;
  state_.set_twist(estimate.motion.twist);
  covariance_.topRows<kMoving>().setZero();
  covariance_.leftCols<kMoving>().setZero();
  covariance_.topLeftCorner<6, 6>() = estimate.covariance.topLeftCorner<6, 6>();
  const Matrix3 to_map = state_.pose.linear();
  covariance_.block<3, 3>(State::kVelocity, State::kVelocity) =
      to_map * estimate.covariance.block<3, 3>(6, 6) * to_map.transpose() +
      std::pow(kOptions.reseat_sigma_m_per_s, 2) * Matrix3::Identity();
}

void InertialFilter::follow(const Motion& motion, bool with_velocity) {
  state_.pose.translation() = motion.pose.translation();
  if (with_velocity) state_.set_twist(motion.twist);
}

void InertialFilter::forget_error_along(const Vector6& direction) {
  const Matrix6 along = direction * direction.transpose();
  const Matrix6 kept = Matrix6::Identity() - (1 - kOptions.kept_error) * along;
  const double variance = std::min(direction.dot(covariance_.topLeftCorner<6, 6>() * direction),
                                   std::pow(kOptions.most_open_sigma_m, 2));
  covariance_.topRows<6>() = kept * covariance_.topRows<6>();
  covariance_.leftCols<6>() = covariance_.leftCols<6>() * kept;
  covariance_.topLeftCorner<6, 6>() += (1 - std::pow(kOptions.kept_error, 2)) * variance * along;
}

void InertialFilter::take_speed_along(const Vector3& sensor_axis, const Vector6& twist) {
  const Vector3 axis = state_.pose.linear() * sensor_axis.normalized();
  const Matrix3 along = axis * axis.transpose();
  const Matrix3 across = Matrix3::Identity() - along;
  const Vector3 kept = across * state_.velocity;
  state_.set_twist(twist);
  state_.velocity = kept + along * state_.velocity;
  covariance_.middleRows<3>(State::kVelocity) =
      across * covariance_.middleRows<3>(State::kVelocity);
  covariance_.middleCols<3>(State::kVelocity) =
      covariance_.middleCols<3>(State::kVelocity) * across;
  covariance_.block<3, 3>(State::kVelocity, State::kVelocity) +=
      std::pow(kOptions.guessed_sigma_m_per_s, 2) * along;
}

void InertialFilter::doubt_calibration(bool with_time_offset) {
  auto variances = covariance_.diagonal().array();
  const auto at_least = [&](Eigen::Index first, Eigen::Index size, double sigma) {
    variances.segment(first, size) = variances.segment(first, size).max(sigma * sigma);
  };
  at_least(State::kGyroBias, 3, kOptions.doubted_error);
  at_least(State::kGyroScale, 3, kOptions.doubted_error);
  at_least(State::kMountRotation, 3, kOptions.doubted_error);
  if (with_time_offset) at_least(State::kTimeOffset, 1, kOptions.doubted_error / 2);
}

// All that is given in the map's axes turns with it.
void InertialFilter::let_map_tilt(const Matrix3& covariance) {
  Eigen::MatrixXd by_turn = Eigen::MatrixXd::Zero(State::kSize, 3);
  by_turn.middleRows<3>(State::kGravity) = by_turn.middleRows<3>(State::kGravityDrift) =
      -skew(state_.gravity) * state_.pose.linear();
  by_turn.middleRows<3>(State::kVelocity) = -skew(state_.velocity) * state_.pose.linear();
  by_turn.middleRows<3>(State::kPose + 3).setIdentity();
  covariance_ += by_turn * covariance * by_turn.transpose();
}

void InertialFilter::let_gravity_change(double sigma_m_per_s2) {
  covariance_.diagonal().segment<3>(State::kGravity).array() += sigma_m_per_s2 * sigma_m_per_s2;
}

double InertialFilter::sigma(Eigen::Index first, Eigen::Index size) const {
  return std::sqrt(std::max(covariance_.diagonal().segment(first, size).sum(), 0.0));
}

double InertialFilter::velocity_sigma_along(const Vector3& sensor_axis) const {
  const Vector3 axis = state_.pose.linear() * sensor_axis;
  return std::sqrt(axis.dot(covariance_.block<3, 3>(State::kVelocity, State::kVelocity) * axis));
}

}  // namespace mad_icp
