// The one filter: an iterated error-state Kalman filter of the motion and, with an IMU, of gravity
// and that IMU's calibration.
//
// There are two process models, the motion model and the IMU. Their noises are independent, so any
// weighted mean of their predictions has a known covariance, and each sensor has a share from 0 to
// 1. The registration takes the predicted motion's marginal as its prior, and iterates on that
// alone. Its result then updates the rest of the state, which no point depends on.
#pragma once

#include "inertial/calibration_prior.hpp"

namespace mad_icp {

// The predicted state, as the motion's marginal and the distribution of the rest given the motion.
struct Forecast {
  MotionPrior prior;
  InertialState mean;
  Eigen::MatrixXd gain;        // the rest's change by that of the motion
  Eigen::MatrixXd covariance;  // of the rest, given the motion
};

class Filter {
 public:
  // The IMU's `share` is that of the accelerometer in the translation, and of the gyro in the
  // rotation. Without `by_imu`, both are zero.
  [[nodiscard]] Forecast predict(const MotionStep& by_model, const InertialStep* by_imu = nullptr,
                                 const LinearAngular& share = {}) const;
  // Takes the motion that was found under the forecast's prior.
  void update(const Forecast& forecast, const Motion& motion, const Matrix18& covariance);
  // Takes a motion that was found without the filter, and keeps the rest.
  void restart(const Motion& motion, const Matrix18& covariance);
  // Changes the motion, but not its covariance.
  void set_motion(const Motion& motion) { state_.motion = motion; }

  // Keyframes are inserted where the pose is thought to be. So its uncertainty against the map
  // cannot grow without end.
  void bound_pose_error();

  // Adds the IMU's part of the state, or starts it anew. The drift of gravity is kept.
  void start_imu(const InertialStart& start);
  // These do nothing without it. The map may have turned by so much, in the sensor's axes.
  void let_map_tilt(const Matrix3& covariance_rad2);
  void doubt(Eigen::Index first, Eigen::Index size, double least_sigma);

  [[nodiscard]] bool has_imu() const { return covariance_.rows() == InertialState::kSize; }
  [[nodiscard]] const InertialState& state() const { return state_; }
  [[nodiscard]] const Eigen::MatrixXd& covariance() const { return covariance_; }
  [[nodiscard]] Matrix18 motion_covariance() const { return covariance_.topLeftCorner<18, 18>(); }
  // The root of the summed variances of a part of the state.
  [[nodiscard]] double sigma(Eigen::Index first, Eigen::Index size = 3) const;
  // In the sensor's axes. It needs the IMU's part.
  [[nodiscard]] Matrix3 velocity_covariance() const;

 private:
  InertialState state_;
  Eigen::MatrixXd covariance_ = Matrix18::Zero();
};

}  // namespace mad_icp
