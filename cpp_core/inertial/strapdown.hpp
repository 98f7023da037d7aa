// Strapdown integration: the sensor's path from a state and the IMU's readings.
//
// With R the mount's rotation, and b and s the biases and the gyro's scale errors:
//   angular velocity = R (1 + s) (rate - b_gyro),
//   acceleration of the IMU's place = orientation R (force - b_accelerometer) + gravity.
#pragma once

#include <vector>

#include "inertial/imu_signal.hpp"
#include "motion/motion.hpp"

namespace mad_icp {

struct ImuCalibration {
  Pose mount = Pose::Identity();  // sensor_from_imu
  double time_offset_s = 0;       // added to the IMU's stamps, it gives the LiDAR's time
  Vector3 gyro_bias = Vector3::Zero();
  Vector3 accelerometer_bias = Vector3::Zero();
  Vector3 gyro_scale_error = Vector3::Zero();
};

// All that the filter estimates. Without an IMU, that is the motion alone.
struct InertialState {
  // Where each part begins, in a step and in the covariance.
  static constexpr Eigen::Index kPose = 0, kTwist = 6, kUnfitted = 18, kGravity = 21,
                                kGravityDrift = 24, kGyroBias = 27, kAccelerometerBias = 30,
                                kGyroScale = 33, kLeverArm = 36, kMountRotation = 39,
                                kTimeOffset = 42, kSize = 43;
  using Step = Eigen::Matrix<double, kSize, 1>;

  Motion motion;
  // The twist is fitted over the whole sweep. At its end the IMU moves faster by this much, in the
  // sensor's axes.
  Vector3 unfitted_velocity = Vector3::Zero();
  Vector3 gravity = Vector3::Zero();        // in the map's axes
  Vector3 gravity_drift = Vector3::Zero();  // its change since the start, as the map has tilted
  ImuCalibration imu;

  [[nodiscard]] InertialState moved(const Step& step) const;
  // Of the IMU's place, in the sensor's axes.
  [[nodiscard]] Vector3 velocity() const;
};

// The mean readings over a short time.
struct ImuStep {
  double dt_s;
  Vector6 readings;
};

// Adds steps of about 5 ms, or as many as are asked for. Times are on the IMU's clock.
void append_steps(const ImuSignal& signal, double from_s, double to_s, std::vector<ImuStep>& steps,
                  int count = 0);

struct Path {
  std::vector<Pose> poses;  // the first, and one after each step
  Vector3 velocity;         // of the IMU's place at the end, in the map's axes
  Vector6 twist;            // at the end
};

// Without `use_force`, the velocity stays the same in the sensor's frame.
Path integrate(const InertialState& from, const std::vector<ImuStep>& steps, bool use_force);

}  // namespace mad_icp
