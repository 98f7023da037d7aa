// Variance component estimation for the twist that is published.
//
// The filter's own covariance is too wide on a smooth ride, as its prior must allow for a manoeuvre
// at any time, and too narrow when the sensor shakes. The next scan shows which it was: the step
// between the mean poses of two sweeps gives the twist at their joint far better than one sweep
// does.
#pragma once

#include <optional>

#include "motion/motion.hpp"

namespace mad_icp {

class TwistNoise {
 public:
  // Takes each scan that was located, `dt_s` after the one before.
  void add(const Motion& motion, const Matrix6& of_filter, double sweep_s, double dt_s);

  [[nodiscard]] Matrix6 covariance(const Matrix6& of_filter) const;

 private:
  std::optional<Motion> last_;  // with the mean pose of its sweep
  Vector6 last_variances_ = Vector6::Ones();
  // The squared errors that were seen, over the filter's variances. It is their fading mean.
  Vector6 factors_ = Vector6::Ones();
  double weight_ = 1;
};

}  // namespace mad_icp
