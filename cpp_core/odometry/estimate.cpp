#include "odometry/estimate.hpp"

namespace mad_icp {

void Estimate::mark_first() {
  status = Status::kDegenerate;
  reason = "one scan does not show the speed";
  is_first = true;
  weak_direction = Vector6::UnitX();                                // as good as any other
  pose_covariance = bound_covariance = 1e-6 * Matrix6::Identity();  // this pose defines the map
}

void Estimate::mark_degenerate(const Vector6& direction, double sigma, double step_sigma) {
  const auto along = [&](double by) {
    return Matrix6(std::min(by * by, kUnknownVariance) * direction * direction.transpose());
  };
  status = Status::kDegenerate;
  weak_direction = direction;
  pose_covariance += along(sigma);
  bound_covariance += along(sigma);
  open_step_covariance += along(step_sigma);
}

void Estimate::mark_lost(const char* why) {
  status = Status::kLost;
  reason = why;
  weak_direction.reset();
  pose_covariance = bound_covariance = open_step_covariance =
      kUnknownVariance * Matrix6::Identity();
}

Vector6 error_bound(const Estimate& estimate) {
  return kBoundSigmas * estimate.bound_covariance.diagonal().cwiseSqrt();
}

Matrix6 in_fixed_axes(const Matrix6& covariance, const Estimate& estimate) {
  const Matrix6 turn = adjoint(Pose(estimate.motion.pose.linear()));
  const Matrix6 turned = turn * covariance * turn.transpose();
  return (turned + turned.transpose()) / 2;
}

}  // namespace mad_icp
