// Finds how an IMU is mounted, its units and its clock's offset, with no first guess.
//
// The filter refines these, but only from near the truth. So when it is contradicted, they are
// sought in the last seconds of poses: the offset and the gyro's units by trying each, with the
// rotation that best takes the gyro's turns to the LiDAR's (Wahba's problem). A ground robot turns
// about one axis only, so the accelerations must show the rotation about that.
#pragma once

#include <optional>
#include <vector>

#include "inertial/inertial_step.hpp"

namespace mad_icp {

struct Alignment {
  Matrix3 rotation;  // sensor_from_imu
  Matrix3 rotation_covariance;
  double time_offset_s;
  double time_offset_sigma_s;
  bool in_degrees;
  Vector3 gyro_bias;
  double explained;  // the share of the LiDAR's turns that the gyro then shows, by power
};

class AlignmentWindow {
 public:
  // Takes each sweep that was located. `has_position` is whether the scan fixed that too.
  void add(const Motion& motion, const SweepTimes& times, bool has_position);
  // The next pose does not follow from the last.
  void interrupt() { is_interrupted_ = true; }

  // What the poses do not show stays as in the `guess`. `in_g` is nothing without an accelerometer.
  [[nodiscard]] std::optional<Alignment> align(const ImuBuffer& buffer, const ImuCalibration& guess,
                                               std::optional<bool> in_g) const;

  struct Entry {
    std::int64_t end_ns;
    double duration_s;
    Pose mean_pose;  // over the sweep, which a scan shows best
    bool has_position;
    bool follows;  // the entry before it
  };

 private:
  std::vector<Entry> entries_;
  bool is_interrupted_ = true;
};

}  // namespace mad_icp
