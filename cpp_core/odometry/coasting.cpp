#include "odometry/coasting.hpp"

#include <cmath>

namespace mad_icp {
namespace {

constexpr double kRecent_s = 0.4;
constexpr double kWay_s = 3;

double gain_over(double dt_s, double memory_s) { return 1 - std::exp(-dt_s / memory_s); }

}  // namespace

void Coasting::restart(const Vector6& twist) {
  recent_velocity_ = twist.head<3>();
  way_.setZero();
}

void Coasting::add(const Vector6& twist, double dt_s) {
  recent_velocity_ += gain_over(dt_s, kRecent_s) * (twist.head<3>() - recent_velocity_);
  way_ += gain_over(dt_s, kWay_s) * (twist.head<3>() - way_);
}

Vector6 Coasting::along_way(const Vector3& velocity) const {
  const Vector3 ahead = way_.normalized();
  return (Vector6() << ahead.dot(velocity) * ahead, Vector3::Zero()).finished();
}

void Coasting::damp(const WeakDirections& weak, const Matrix6& openness, double dt_s,
                    Motion& motion) const {
  const Vector6 sway = openness * (motion.twist - along_way(motion.twist.head<3>()));
  motion.twist -= gain_over(dt_s, kRecent_s) * (sway - weak.removed_from(sway));
  motion.acceleration = weak.removed_from(motion.acceleration);
}

void Coasting::carry(const std::vector<Vector6>& unconstrained, Motion& motion) const {
  const Vector6 pace = along_way(is_confirmed_ ? recent_velocity_ : Vector3::Zero());
  for (const Vector6& direction : unconstrained)
    motion.twist += direction.dot(pace - motion.twist) * direction;
}

}  // namespace mad_icp
