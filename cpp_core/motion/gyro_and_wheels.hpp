// A gyro and wheel odometry as priors on the motion, for as long as the LiDAR agrees with them.
#pragma once

#include <optional>

#include "motion/motion.hpp"

namespace mad_icp {

// Rows of seconds after the scan's stamp, then rad/s in the sensor's frame.
using GyroSamples = Eigen::Matrix<double, Eigen::Dynamic, 4, Eigen::RowMajor>;

// The mean twist since the previous scan, in the sensor's frame. All finite.
struct WheelTwist {
  Vector6 twist;
  Matrix6 information;
};

struct AuxiliaryReadings {
  GyroSamples gyro;
  std::optional<WheelTwist> wheels;
};

// The times that readings must cover, in seconds.
struct SweepTimes {
  double end_s;  // after the stamp
  double duration_s;
  double dt_s;  // since the previous sweep's end
};

class AuxiliarySensors {
 public:
  void read(const AuxiliaryReadings& readings, const SweepTimes& times);

  // The prior with what the sensors say that pass their gate.
  [[nodiscard]] MotionPrior added_to(MotionPrior prior, bool with_wheels) const;

  // Holds the readings against an estimate that was made without them. Only if the scan `is_fixed`
  // in all directions can it show a slow slip.
  void check(const Vector18& coordinates, const Matrix18& covariance, bool is_fixed = true);

  // After a loss, which the gyro may have caused, it must pass a check before it is used again.
  void require_gyro_check() { gyro_checked_ = false; }

  [[nodiscard]] bool has_readings() const { return gyro_.reading || wheels_.reading; }
  [[nodiscard]] bool wheels_accepted() const {
    return wheels_.reading && wheels_.scans_until_open == 0;
  }
  [[nodiscard]] bool gyro_rejected() const { return gyro_.reading && gyro_.scans_until_open > 0; }
  [[nodiscard]] bool wheels_rejected() const {
    return wheels_.reading && wheels_.scans_until_open > 0;
  }

 private:
  struct Gate {
    std::optional<Observation> reading;
    int scans_until_open = 0;  // scans for which it must agree before it is used again
  };

  Gate gyro_, wheels_;
  Vector6 slip_ = Vector6::Zero();  // how far the wheels have lately run ahead, in m and rad
  bool gyro_checked_ = false;
  Observation sweep_shape_;
  Vector3 gyro_bias_ = Vector3::Zero();
  double bias_evidence_s_ = 0;
  double dt_s_ = 0;
};

}  // namespace mad_icp
