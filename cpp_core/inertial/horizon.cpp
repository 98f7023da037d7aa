#include "inertial/horizon.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "inertial/imu_signal.hpp"

namespace mad_icp {
namespace {

struct HorizonOptions {
  double time_constant_s = 0.3;
  double most_rad_per_s = 0.3;
  double settled_sigma_rad = 0.03;  // gravity's, as far as the accelerometer's bias allows
  double still_below_rad = 0.003;   // a pose at rest is not moved for less
  double jump_above_rad = 0.7;
  double known_sigma_rad = 0.04;
  double size_error = 0.07;  // the share by which an accelerometer may be off
};
constexpr HorizonOptions kOptions;

// Axes with z along `up`, and x over `forward` unless that is upright too.
Matrix3 level_axes(const Vector3& up, const Vector3& forward, const Vector3& otherwise) {
  const Vector3 z = up.normalized();
  Vector3 y = z.cross(forward);
  if (y.norm() < 0.1) y = z.cross(otherwise);
  y.normalize();
  return (Matrix3() << y.cross(z), y, z).finished();
}

Pose turning_about(const Vector3& point, const Matrix3& rotation) {
  Pose pose(rotation);
  pose.translation() = point - rotation * point;
  return pose;
}

}  // namespace

bool Gravity::is_known() const {
  return sigma_rad < kOptions.known_sigma_rad &&
         std::abs(in_map.norm() / kGravity_m_per_s2 - 1) < kOptions.size_error;
}

bool Horizon::withdraw() {
  if (has_known_gravity_) return true;
  const Pose before = std::exchange(odom_from_map_, Pose::Identity());
  return turn_of(before.linear()).norm() < kOptions.settled_sigma_rad;
}

bool Horizon::follow(const Gravity& gravity, const std::optional<Upright>& upright,
                     const Vector3& position, double dt_s, bool is_at_rest) {
  has_known_gravity_ |= gravity.is_known();
  const Vector3 up = -(odom_from_map_.linear() * gravity.in_map).normalized();
  const Vector3 wanted = upright ? upright->up : (gravity.drift - gravity.in_map).normalized();
  const Vector3 axis = up.cross(wanted);
  const double off_rad = std::atan2(axis.norm(), up.dot(wanted));
  // Good scans keep a truer horizon than a cheap IMU, so only a drift beyond its doubt is undone.
  const double doubt_rad = upright ? std::max(gravity.sigma_rad - kOptions.settled_sigma_rad, 0.0)
                                   : gravity.drift_sigma_rad;

  if (upright && (dt_s == 0 || off_rad > kOptions.jump_above_rad + doubt_rad)) {
    const Vector3& forward = upright->forward;
    odom_from_map_ =
        turning_about(upright->pivot, level_axes(wanted, forward, wanted) *
                                          level_axes(-gravity.in_map, forward, wanted).transpose());
    return dt_s == 0;
  }
  if (off_rad <= doubt_rad + (is_at_rest ? kOptions.still_below_rad : 0)) return true;
  const double turn_rad =
      std::min((off_rad - doubt_rad) * std::min(dt_s / kOptions.time_constant_s, 1.0),
               kOptions.most_rad_per_s * dt_s);
  odom_from_map_ =
      advance(turning_about(odom_from_map_ * position, rotation_by(turn_rad * axis.normalized())) *
                  odom_from_map_,
              Vector6::Zero());
  return true;
}

}  // namespace mad_icp
