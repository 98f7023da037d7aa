// Stationary detection: at rest the published pose is held, and does not wander with the noise.
//
// The estimate itself is never held. Once it leaves the anchor by more than its own noise, or shows
// a speed, the published pose follows it again.
#pragma once

#include "motion/motion.hpp"

namespace mad_icp {

class PoseHold {
 public:
  // A map begins at `pose`, where the sensor is taken to rest until a scan says otherwise.
  explicit PoseHold(const Pose& pose = Pose::Identity());

  Pose held(const Motion& motion, const Matrix18& covariance, double dt_s);

 private:
  Pose anchor_;
  double still_s_;
  bool was_off_ = false;  // whether the last scan was off too
};

}  // namespace mad_icp
