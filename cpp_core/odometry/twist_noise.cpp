#include "odometry/twist_noise.hpp"

#include <cmath>

#include "inertial/inertial_step.hpp"

namespace mad_icp {
namespace {

constexpr double kMemory_s = 2;

}  // namespace

void TwistNoise::add(const Motion& motion, const Matrix6& of_filter, double sweep_s, double dt_s) {
  const Pose mean_pose = mean_pose_of(motion, sweep_s);
  if (last_) {
    const Vector6 error = last_->twist - log(last_->pose.inverse() * mean_pose) / dt_s;
    weight_ = std::exp(-dt_s / kMemory_s) * weight_ + 1;
    factors_ += (error.cwiseAbs2().cwiseQuotient(last_variances_) - factors_) / weight_;
  }
  last_ = {mean_pose, motion.twist};
  last_variances_ = of_filter.diagonal();
}

Matrix6 TwistNoise::covariance(const Matrix6& of_filter) const {
  const Vector6 scale =
      factors_.cwiseMax(1e-4).cwiseSqrt();  // noiseless scans show no error at all
  return scale.asDiagonal() * of_filter * scale.asDiagonal();
}

}  // namespace mad_icp
