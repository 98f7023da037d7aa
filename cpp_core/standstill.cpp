#include "standstill.hpp"

namespace mad_icp {
namespace {

constexpr double kSettling_s = 1;

// The most that is put down to noise, however vague the estimate.
constexpr double kFarthest_m = 0.03;
constexpr double kFarthest_rad = 0.01;

bool is_noise(const Vector6& value, const Matrix6& covariance) {
  constexpr double kSigmas = 2.5;
  return value.dot(Vector6(solve(covariance, value))) < kSigmas * kSigmas;
}

}  // namespace

Standstill::Standstill(const Pose& pose) : place_(pose), still_s_(kSettling_s) {}

Pose Standstill::steadied(const Belief& estimate, double gap_s) {
  const auto& [motion, covariance] = estimate;
  const Vector6 away = log(place_.inverse() * motion.pose);
  const bool still = away.head<3>().norm() < kFarthest_m && away.tail<3>().norm() < kFarthest_rad &&
                     is_noise(away, covariance.topLeftCorner<6, 6>()) &&
                     is_noise(motion.twist, covariance.block<6, 6>(6, 6));
  if (still && still_s_ >= kSettling_s) return place_;

  // While it settles, the place is the mean of the poses.
  still_s_ = still ? still_s_ + gap_s : 0;
  place_ = still ? advance(place_, gap_s / (still_s_ + gap_s) * away) : motion.pose;
  return motion.pose;
}

}  // namespace mad_icp
