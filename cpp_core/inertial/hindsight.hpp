// The noise of an IMU, as the scans show it.
//
// Its samples do not show all its errors: a vibration near their rate looks like a slow, smooth
// swell. But the mean poses of the sweeps hardly depend on the IMU. Their first differences give
// the rate of turn, and their second differences the acceleration, to hold its readings against.
#pragma once

#include <vector>

#include "inertial/inertial_step.hpp"

namespace mad_icp {

class Hindsight {
 public:
  // Takes the mean pose of each sweep that was located, and the `step` that led to it.
  // `signal` has its origin at the sweep's end. `pose_covariance` is by the scan alone.
  void add(const Pose& mean_pose, const InertialStep& step, const SweepTimes& times,
           const ImuSignal& signal, const Matrix6& pose_covariance);
  // The next pose does not follow from the last.
  void interrupt() { sweeps_.clear(); }

  // As `ImuSignal` takes it. It is zero while the errors of the scans explain the differences.
  [[nodiscard]] LinearAngular noise_density() const { return {density_[0], density_[1]}; }

 private:
  struct Sweep {
    Pose mean_pose;
    double middle_s;  // from the end of the newest
  };

  std::vector<Sweep> sweeps_;                        // the last three at most
  Eigen::Array2d density_ = Eigen::Array2d::Zero();  // a fading mean
};

}  // namespace mad_icp
