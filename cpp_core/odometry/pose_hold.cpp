#include "odometry/pose_hold.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct PoseHoldOptions {
  double settling_s = 1;
  // A motion lasts, so it shows in two scans in a row. One scan alone must be further off.
  double lasting_sigmas = 2;
  double single_sigmas = 4.5;
  // The most that is put down to noise, however vague the estimate.
  double farthest_m = 0.04;
  double farthest_rad = 0.025;
};
constexpr PoseHoldOptions kOptions;

double in_sigmas(const Vector6& value, const Matrix6& covariance) {
  return std::sqrt(value.dot(Vector6(solve(covariance, value))));
}

}  // namespace

PoseHold::PoseHold(const Pose& pose) : anchor_(pose), still_s_(kOptions.settling_s) {}

Pose PoseHold::held(const Motion& motion, const Matrix18& covariance, double dt_s) {
  const Vector6 away = log(anchor_.inverse() * motion.pose);
  const double sigmas = std::max(in_sigmas(away, covariance.topLeftCorner<6, 6>()),
                                 in_sigmas(motion.twist, covariance.block<6, 6>(6, 6)));
  const bool still = sigmas < (was_off_ ? kOptions.lasting_sigmas : kOptions.single_sigmas) &&
                     away.head<3>().norm() < kOptions.farthest_m &&
                     away.tail<3>().norm() < kOptions.farthest_rad;
  was_off_ = sigmas >= kOptions.lasting_sigmas;
  if (still && still_s_ >= kOptions.settling_s) return anchor_;

  // While it settles, the anchor is the mean of the poses.
  still_s_ = still ? still_s_ + dt_s : 0;
  anchor_ = still ? advance(anchor_, dt_s / (still_s_ + dt_s) * away) : motion.pose;
  return motion.pose;
}

}  // namespace mad_icp
