// Keeps the odometry frame from tilting against gravity, while the local map slowly does.
#pragma once

#include <optional>

#include "common/geometry.hpp"

namespace mad_icp {

// How the odometry frame is to be levelled. All is in the frame of the sensor's first pose.
struct Upright {
  Vector3 up = Vector3::UnitZ();       // what is to point against gravity
  Vector3 forward = Vector3::UnitX();  // what keeps its heading
  Vector3 pivot = Vector3::Zero();     // what keeps its place
};

struct Gravity {
  Vector3 in_map;
  Vector3 drift;  // see InertialState
  double sigma_rad;
  double drift_sigma_rad = 0;

  // Whether its direction is sure, and its size is that of gravity.
  [[nodiscard]] bool is_known() const;
};

class Horizon {
 public:
  // Takes gravity at each sweep's end. Without `upright`, it only undoes the drift. It turns about
  // the sensor, and gently, so that the pose does not jump. Returns false if it had to, because
  // gravity turns out to be far from where it was thought.
  bool follow(const Gravity& gravity, const std::optional<Upright>& upright,
              const Vector3& position, double dt_s, bool is_at_rest);

  // For an accelerometer that turns out to show no gravity. Unless that was known before, the frame
  // is turned back. Returns false if that makes the pose jump.
  bool withdraw();
  // The map has moved by so much, in its own axes.
  void shift(const Vector3& step) { odom_from_map_.translate(step); }

  [[nodiscard]] const Pose& odom_from_map() const { return odom_from_map_; }

 private:
  Pose odom_from_map_ = Pose::Identity();
  bool has_known_gravity_ = false;
};

}  // namespace mad_icp
