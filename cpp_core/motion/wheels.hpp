// Wheel odometry as a prior on the motion, for as long as the LiDAR agrees with it.
#pragma once

#include <optional>

#include "motion/motion.hpp"

namespace mad_icp {

// The mean twist since the previous scan, in the sensor's frame. All finite.
struct WheelTwist {
  Vector6 twist;
  Matrix6 information;
};

class Wheels {
 public:
  // `dt_s` is the time since the pose that the prior starts from.
  void read(const std::optional<WheelTwist>& wheels, double dt_s);

  // The prior with what the wheels say, if they pass their gate.
  [[nodiscard]] MotionPrior added_to(MotionPrior prior) const;

  // Holds the reading against an estimate that was made without it. Only if the scan `is_fixed` in
  // all directions can it show a slow slip.
  void check(const Vector18& coordinates, const Matrix18& covariance, bool is_fixed = true);

  [[nodiscard]] bool has_reading() const { return reading_.has_value(); }
  [[nodiscard]] bool accepted() const { return reading_ && scans_until_open_ == 0; }
  [[nodiscard]] bool rejected() const { return reading_ && scans_until_open_ > 0; }

 private:
  std::optional<Observation> reading_;
  int scans_until_open_ = 0;        // for which they must agree before they are used again
  Vector6 slip_ = Vector6::Zero();  // how far they have lately run ahead, in m and rad
  double dt_s_ = 0;
};

}  // namespace mad_icp
