// Where a sensor that was not seen for a while can be, and where it is likely to be.
#pragma once

#include <vector>

#include "motion/motion.hpp"

namespace mad_icp {

// After a longer gap a good fit proves little: it may be to the next aisle of a warehouse.
constexpr double kLongGap_s = 0.75;
constexpr double kTopSpeed_m_per_s = 40;

struct Extent {
  double metres;
  double radians;

  // The length of a step, in units of this extent.
  [[nodiscard]] double measure(const Vector6& step) const;
};

struct SearchWindow {
  std::vector<Motion> centres;  // the likeliest first
  Extent reach;                 // of the hypotheses around each centre
  Extent typical_error;         // of the centres
  double twist_per_step;        // 1 / gap if the skew changes with the pose, else 0
  bool wide;                    // after a long gap: it may hold several places that look alike
  double margin = 0;            // the log odds by which a first guess must be beaten

  [[nodiscard]] Motion stepped(const Motion& motion, const Vector6& step) const;
  // Zero at a centre. Up to the reach, it has the heavy tails of Student's distribution.
  [[nodiscard]] double log_prior(const Pose& pose) const;
};

// Turns about each of the `axes`, and shifts over the plane of the last two, about `step_m` apart
// if the reach allows. Smallest first.
std::vector<Vector6> steps_over(const Extent& reach, const Matrix3& axes, double step_m);

// `dt_s` after the last known motion.
SearchWindow window_after(const Motion& last, const Motion& predicted, double dt_s,
                          const ProcessNoise& process_noise);

// For the second scan of a map, when the speed is not known.
SearchWindow initial_window(const Motion& guess, double dt_s);

}  // namespace mad_icp
