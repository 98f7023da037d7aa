// Wheel odometry as a measurement of the motion, with a calibration that the scans teach.
#pragma once

#include <optional>

#include "motion/motion.hpp"
#include "motion/sensor_test.hpp"

namespace mad_icp {

// The mean twist since the previous scan, in the sensor's frame. All finite.
struct WheelTwist {
  Vector6 twist;
  Matrix6 information;
  Pose mount = Pose::Identity();  // sensor_from_wheels
};

// The shares by which the true speed and the true rate of turn exceed the readings, and the angle
// about the wheels' z axis that takes the readings to the true direction, in rad.
struct WheelCalibration {
  WheelCalibration();

  Vector3 mean = Vector3::Zero();
  Matrix3 covariance;

  [[nodiscard]] Vector6 corrected(const WheelTwist& reading) const;
  // The derivative of that by the three numbers.
  [[nodiscard]] Eigen::Matrix<double, 6, 3> jacobian(const WheelTwist& reading) const;
};

// How well a scan holds the pose in its weakest direction.
enum class Hold { kOpen, kWeak, kFirm };

class Wheels {
 public:
  void read(const std::optional<WheelTwist>& reading);

  // The prior with what the wheels say, if they pass their test.
  [[nodiscard]] MotionPrior added_to(MotionPrior prior) const;
  [[nodiscard]] std::optional<Vector6> twist() const;

  // Holds the reading against the mean twist over `dt_s` that was `located` without it. A scan
  // that leaves a direction open cannot show a slow slip.
  void check(const Vector6& located, const Matrix6& covariance, double dt_s, Hold hold);
  // After that, from a twist that the scans have measured well in all directions.
  void calibrate(const Vector6& located, double dt_s);

  [[nodiscard]] bool has_reading() const { return reading_.has_value(); }
  [[nodiscard]] bool accepted() const { return reading_ && test_.passes(); }
  [[nodiscard]] bool rejected() const { return reading_ && !test_.passes(); }
  [[nodiscard]] const WheelCalibration& calibration() const { return calibration_; }

 private:
  std::optional<WheelTwist> reading_, earlier_reading_;
  WheelCalibration calibration_;
  SensorTest test_;
  bool grips_ = false;              // they are far from failing it
  Vector6 slip_ = Vector6::Zero();  // how far they have lately run ahead, in m and rad
};

}  // namespace mad_icp
