// The part of a sweep's path that no twist and acceleration describe, such as the rocking of a
// trot.
//
// Once it is taken out of the points, they look as if the sensor had moved as a `Motion` does. The
// registration then solves for that motion, with or without an IMU.
#pragma once

#include <array>
#include <vector>

#include "cloud/points.hpp"
#include "inertial/imu_signal.hpp"
#include "motion/motion.hpp"

namespace mad_icp {

constexpr int kSweepSteps = 20;

// The motion that comes nearest to the last `kSweepSteps` + 1 poses, which are evenly spaced over
// `span_s`, and that ends at the last of them.
Motion fit_motion(const std::vector<Pose>& poses, double span_s);

struct SweepShape {
  double span_s = 0;
  // At even times up to the sweep's end: the true pose in the frame of that of the motion.
  std::array<Vector6, kSweepSteps + 1> offsets;

  SweepShape() { offsets.fill(Vector6::Zero()); }
  SweepShape(const std::vector<Pose>& poses, const Motion& fitted, double over_s);

  [[nodiscard]] Vector6 mean() const;
  [[nodiscard]] LinearAngular mean_squares() const;
  // Whether it moves no point by a millimetre or so.
  [[nodiscard]] bool is_negligible() const;
  // What it adds to the twist at the sweep's end.
  [[nodiscard]] Vector6 final_slope() const;
  [[nodiscard]] SweepShape scaled(const LinearAngular& weights) const;
  [[nodiscard]] SweepShape minus(const SweepShape& other) const;

  [[nodiscard]] Scan removed_from(const Scan& scan, Cpu& cpu) const;
};

}  // namespace mad_icp
