#include "filter/filter.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct FilterOptions {
  LinearAngular most_map_sigma = {0.1, 0.02};  // in m and rad
  double unfitted_sigma_m_per_s = 0.05;        // where no accelerometer shows that velocity
};
constexpr FilterOptions kOptions;

using State = InertialState;
using Eigen::MatrixXd;
constexpr Eigen::Index kMotion = State::kUnfitted;
constexpr double kUnfittedVariance =
    kOptions.unfitted_sigma_m_per_s * kOptions.unfitted_sigma_m_per_s;

// The state moves to `mean` + `jacobian` * error + noise. The motion is given by its coordinates.
struct Transition {
  Vector18 mean;
  Vector3 unfitted_velocity;
  MatrixXd jacobian;
  MatrixXd noise_covariance;
};

Transition transition_by(const MotionStep& step, Eigen::Index size) {
  Transition by_model = {step.mean, Vector3::Zero(), MatrixXd::Identity(size, size),
                         MatrixXd::Zero(size, size)};
  by_model.jacobian.topLeftCorner<kMotion, kMotion>() = step.jacobian;
  by_model.noise_covariance.topLeftCorner<kMotion, kMotion>() = step.noise_covariance;
  if (size == kMotion) return by_model;
  by_model.jacobian.diagonal().segment<3>(State::kUnfitted).setZero();
  by_model.noise_covariance.diagonal().segment<3>(State::kUnfitted).setConstant(kUnfittedVariance);
  return by_model;
}

// Gives the IMU its share of the transition from the pose `origin`.
void blend(const InertialStep& step, const LinearAngular& share, const Pose& origin,
           Transition& blended) {
  constexpr Eigen::Index kOutputs = InertialStep::kOutputs;
  Eigen::Matrix<double, kOutputs, 1> taken;
  taken << share.per_axis().replicate<3, 1>(), Vector3::Constant(share.linear);
  const Eigen::Matrix<double, kOutputs, 1> kept = 1 - taken.array();
  const Vector18 mean = Motion{origin}.step_to(step.to.motion);
  MatrixXd weighted = taken.asDiagonal();
  weighted.topLeftCorner<kMotion, kMotion>() *= coordinates_by_motion(mean.head<6>());

  blended.mean += taken.head<kMotion>().cwiseProduct(mean - blended.mean);
  blended.unfitted_velocity = share.linear * step.to.unfitted_velocity;
  auto jacobian = blended.jacobian.topRows(kOutputs);
  jacobian = (kept.asDiagonal() * jacobian + weighted * step.jacobian).eval();
  auto noise = blended.noise_covariance.topLeftCorner(kOutputs, kOutputs);
  noise = (kept.asDiagonal() * noise * kept.asDiagonal() +
           weighted * step.noise_covariance * weighted.transpose())
              .eval();
  blended.noise_covariance.diagonal() += step.walk;
}

}  // namespace

Forecast Filter::predict(const MotionStep& by_model, const InertialStep* by_imu,
                         const LinearAngular& share) const {
  Transition step = transition_by(by_model, covariance_.rows());
  if (by_imu != nullptr) blend(*by_imu, share, state_.motion.pose, step);
  const MatrixXd joint =
      step.jacobian * covariance_ * step.jacobian.transpose() + step.noise_covariance;

  const Matrix18 marginal = joint.topLeftCorner<kMotion, kMotion>();
  Forecast forecast = {{state_.motion.pose, by_model.dt_s, step.mean, marginal}, state_, {}, {}};
  forecast.mean.motion = forecast.prior.expected();
  forecast.mean.unfitted_velocity = step.unfitted_velocity;
  if (!has_imu()) return forecast;
  constexpr Eigen::Index kRest = State::kSize - kMotion;
  const MatrixXd cross = joint.topRightCorner(kMotion, kRest);
  const MatrixXd gain = solve(marginal, cross).transpose();
  forecast.gain = gain * MatrixXd(coordinates_by_motion(step.mean.head<6>()));
  forecast.covariance = joint.bottomRightCorner(kRest, kRest) - gain * cross;
  return forecast;
}

void Filter::update(const Forecast& forecast, const Motion& motion, const Matrix18& covariance) {
  covariance_.topLeftCorner<kMotion, kMotion>() = covariance;
  if (has_imu()) {
    State::Step step = State::Step::Zero();
    step.tail(forecast.gain.rows()) = forecast.gain * forecast.mean.motion.step_to(motion);
    state_ = forecast.mean.moved(step);
    const MatrixXd cross = forecast.gain * MatrixXd(covariance);
    const MatrixXd rest = forecast.covariance + cross * forecast.gain.transpose();
    covariance_ << covariance, cross.transpose(), cross, (rest + rest.transpose()) / 2;
  }
  state_.motion = motion;
}

void Filter::restart(const Motion& motion, const Matrix18& covariance) {
  state_.motion = motion;
  state_.unfitted_velocity.setZero();
  if (has_imu()) {
    covariance_.topRows(State::kGravity).setZero();
    covariance_.leftCols(State::kGravity).setZero();
    covariance_.diagonal().segment<3>(State::kUnfitted).setConstant(kUnfittedVariance);
  }
  covariance_.topLeftCorner<kMotion, kMotion>() = covariance;
}

void Filter::bound_pose_error() {
  const LinearAngular& most = kOptions.most_map_sigma;
  const Vector6 scale = LinearAngular{std::min(most.linear / sigma(State::kPose), 1.0),
                                      std::min(most.angular / sigma(State::kPose + 3), 1.0)}
                            .per_axis();
  covariance_.topRows<6>() = scale.asDiagonal() * covariance_.topRows<6>();
  covariance_.leftCols<6>() = covariance_.leftCols<6>() * scale.asDiagonal();
}

void Filter::start_imu(const InertialStart& start) {
  const State before = state_;
  const Matrix18 of_motion = motion_covariance();
  state_ = start.state;
  state_.gravity_drift = before.gravity_drift;
  covariance_ = start.sigma.cwiseAbs2().asDiagonal();
  covariance_.block<3, 3>(State::kMountRotation, State::kMountRotation) = start.rotation_covariance;
  restart(before.motion, of_motion);
}

// The pose turns with the map, and so does gravity.
void Filter::let_map_tilt(const Matrix3& covariance_rad2) {
  if (!has_imu()) return;
  MatrixXd by_turn = MatrixXd::Zero(State::kSize, 3);
  by_turn.middleRows<3>(State::kGravity) = by_turn.middleRows<3>(State::kGravityDrift) =
      -skew(state_.gravity) * state_.motion.pose.linear();
  by_turn.middleRows<3>(State::kPose + 3).setIdentity();
  covariance_ += by_turn * covariance_rad2 * by_turn.transpose();
}

void Filter::doubt(Eigen::Index first, Eigen::Index size, double least_sigma) {
  if (!has_imu()) return;
  auto variances = covariance_.diagonal().segment(first, size).array();
  variances = variances.max(least_sigma * least_sigma);
}

double Filter::sigma(Eigen::Index first, Eigen::Index size) const {
  return std::sqrt(std::max(covariance_.diagonal().segment(first, size).sum(), 0.0));
}

Matrix3 Filter::velocity_covariance() const {
  const MatrixXd rows = velocity_rows(state_);
  return rows * covariance_ * rows.transpose();
}

}  // namespace mad_icp
