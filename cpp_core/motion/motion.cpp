#include "motion/motion.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct MotionOptions {
  double fast_turn_rad_per_s = 0.7;
  double least_jitter_s = 0.001;
  double most_jitter_s = 0.01;
  double dropped_scan_change = 0.4;  // of dt; a larger one is no jitter
  double jitter_memory = 0.85;
  double jitter_gain = 0.15;
  ProcessNoise least_noise = {1, 0.5};
  ProcessNoise most_noise = {8, 25};  // a looser prior lets noise in, which would loosen it more
  double persistence = 0.3;           // of the acceleration, from one sweep to the next
  // Shares of the acceleration's effect that stay unexplained within a sweep, and more outside one.
  double pose_noise = 0.05;
  double unseen_pose_noise = 0.3;
  double twist_noise = 0.25;
  double unseen_twist_noise = 0.75;
  double small_turn_rad = 1.5;
};
constexpr MotionOptions kOptions;

}  // namespace

SweepMotion Motion::sweep_motion() const {
  SweepMotion sweep{};
  for (int i = 0; i < 6; ++i) {
    sweep.twist[i] = static_cast<float>(twist[i]);
    sweep.acceleration[i] = static_cast<float>(acceleration[i]);
  }
  return sweep;
}

bool Motion::turns_fast() const { return twist.tail<3>().norm() > kOptions.fast_turn_rad_per_s; }

Motion Motion::moved(const Vector18& step) const {
  return {advance(pose, step.head<6>()), twist + step.segment<6>(6), acceleration + step.tail<6>()};
}

Vector18 Motion::step_to(const Motion& other) const {
  return (Vector18() << log(pose.inverse() * other.pose), other.twist - twist,
          other.acceleration - acceleration)
      .finished();
}

void NormalEquations::forget(const Vector6& direction, double kept) {
  for (Eigen::Index i = 0; i < 18; i += 6) {
    const Vector18 coupling = hessian.middleCols<6>(i) * direction;
    const double curvature = direction.dot(coupling.segment<6>(i));
    if (curvature < 1e-9) continue;
    const Vector18 released = (1 - kept) / curvature * coupling;
    gradient -= direction.dot(gradient.segment<6>(i)) * released;
    hessian -= released * coupling.transpose();
  }
}

double jitter_after(double jitter_s, double dt_s, double earlier_dt_s) {
  const double change_s = dt_s - earlier_dt_s;
  if (std::abs(change_s) > kOptions.dropped_scan_change * std::min(dt_s, earlier_dt_s))
    return jitter_s;  // a dropped scan
  const double variance =
      kOptions.jitter_memory * jitter_s * jitter_s + kOptions.jitter_gain * change_s * change_s / 3;
  return std::clamp(std::sqrt(variance), kOptions.least_jitter_s, kOptions.most_jitter_s);
}

ProcessNoise ProcessNoise::of(const Vector6& twist_change, double dt_s) {
  return {twist_change.head<3>().norm() / dt_s, twist_change.tail<3>().norm() / dt_s};
}

ProcessNoise ProcessNoise::after(const Vector6& twist_change, double dt_s) const {
  const ProcessNoise seen = of(twist_change, dt_s);
  const double fading = std::exp(-dt_s);
  return ProcessNoise{std::min(seen.linear, kOptions.most_noise.linear),
                      std::min(seen.angular, kOptions.most_noise.angular)}
      .at_least({fading * linear, fading * angular})
      .at_least(kOptions.least_noise);
}

ProcessNoise ProcessNoise::at_least(const ProcessNoise& other) const {
  return {std::max(linear, other.linear), std::max(angular, other.angular)};
}

Vector6 ProcessNoise::per_axis() const {
  return (Vector6() << Vector3::Constant(linear), Vector3::Constant(angular)).finished();
}

Matrix18 coordinates_by_motion(const Vector6& displacement) {
  Matrix18 derivative = Matrix18::Identity();
  // After a turn of radians the series fails, and the prior is too vague to need it.
  if (displacement.tail<3>().norm() < kOptions.small_turn_rad)
    derivative.topLeftCorner<6, 6>() = log_derivative(displacement);
  return derivative;
}

MotionStep::MotionStep(const Motion& last, double jitter_s, double over_s, double sweep_s,
                       const ProcessNoise& process_noise)
    : dt_s(over_s) {
  // One acceleration acts over the whole gap. Real ones vary, which leaves some noise in the pose
  // and the twist: little within a sweep that was seen, more over time that was not.
  const double unseen = 1 - std::min(sweep_s / dt_s, 1.0);
  const double pose_noise_s2 =
      (kOptions.pose_noise + kOptions.unseen_pose_noise * unseen) * dt_s * dt_s;
  const double twist_noise_s = (kOptions.twist_noise + kOptions.unseen_twist_noise * unseen) * dt_s;
  const double persistence = kOptions.persistence * (1 - unseen);
  const Vector6 sigma = process_noise.per_axis();
  Vector18 noise;
  noise << pose_noise_s2 * sigma, twist_noise_s * sigma, sigma;
  Matrix18 covariance = noise.cwiseAbs2().asDiagonal();

  // Stamps jitter, and a scan stamped late seems to have gone too far. But with much noise
  // nothing holds the speed that a sweep is deskewed by, as it comes down from the keyframes.
  const Vector6 slip = (sweep_s > 0 ? std::min(jitter_s, kUnknownJitter_s) : jitter_s) * last.twist;
  covariance.topLeftCorner<6, 6>() += slip * slip.transpose();

  jacobian.setIdentity();
  jacobian.diagonal(6).setConstant(dt_s);
  jacobian.diagonal(12).setConstant(dt_s * dt_s / 2);
  noise_covariance = jacobian * covariance * jacobian.transpose();
  jacobian.rightCols<6>() *= persistence;
  mean = jacobian * (Vector18() << Vector6::Zero(), last.twist, last.acceleration).finished();
}

MotionPrior::MotionPrior(const StateEstimate& previous, double dt_s, double sweep_s,
                         const ProcessNoise& process_noise)
    : MotionPrior(previous, {previous.motion, previous.jitter_s, dt_s, sweep_s, process_noise}) {}

MotionPrior::MotionPrior(const StateEstimate& previous, const MotionStep& step)
    : MotionPrior(previous.motion.pose, step.dt_s, step.mean,
                  step.jacobian * previous.covariance * step.jacobian.transpose() +
                      step.noise_covariance) {}

MotionPrior::MotionPrior(const Pose& origin, double dt_s, const Vector18& mean,
                         const Matrix18& covariance)
    : origin_(origin), dt_s_(dt_s), mean_(mean), information_(inverse(covariance)) {
  update_expected();
}

MotionPrior::MotionPrior(const Motion& around, const Vector18& sigma)
    : origin_(around.pose), information_(sigma.cwiseAbs2().cwiseInverse().asDiagonal()) {
  mean_ << Vector6::Zero(), around.twist, around.acceleration;
  update_expected();
}

MotionPrior MotionPrior::centred_on(const Motion& expected) const {
  MotionPrior moved = *this;
  moved.origin_ = advance(expected.pose, -mean_.head<6>());
  moved.mean_.tail<12>() << expected.twist, expected.acceleration;
  moved.expected_ = expected;
  return moved;
}

void MotionPrior::observe(const Observation& observation) {
  const auto& [rows, value, information] = observation;
  information_ += rows.transpose() * information * rows;
  mean_ += solve(information_, Vector18(rows.transpose() * (information * (value - rows * mean_))));
  update_expected();
}

void MotionPrior::update_expected() {
  expected_ = {advance(origin_, mean_.head<6>()), mean_.segment<6>(6), mean_.tail<6>()};
  displacement_by_pose_ = coordinates_by_motion(mean_.head<6>()).topLeftCorner<6, 6>();
}

Vector18 MotionPrior::coordinates(const Motion& motion) const {
  const Vector6 displacement =
      mean_.head<6>() + displacement_by_pose_ * log(expected_.pose.inverse() * motion.pose);
  return (Vector18() << displacement, motion.twist, motion.acceleration).finished();
}

NormalEquations MotionPrior::at(const Motion& motion) const {
  NormalEquations equations = {information_, information_ * (coordinates(motion) - mean_)};
  equations.hessian.leftCols<6>() *= displacement_by_pose_;
  equations.hessian.topRows<6>().applyOnTheLeft(displacement_by_pose_.transpose());
  equations.gradient.head<6>().applyOnTheLeft(displacement_by_pose_.transpose());
  return equations;
}

}  // namespace mad_icp
