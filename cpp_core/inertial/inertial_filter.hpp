// An error-state Kalman filter that is tightly coupled with the registration.
//
// It predicts the sweep's `Motion` jointly with its own state. The registration takes the
// motion's marginal as its prior, and iterates on it alone. What the scan says of the motion then
// updates the whole state. That is an iterated filter's update, without the states that no point
// depends on in the inner loop.
#pragma once

#include "inertial/strapdown.hpp"
#include "inertial/sweep_shape.hpp"

namespace mad_icp {

struct SweepTimes {
  std::int64_t end_ns;
  double duration_s;  // zero if the points carry no times
  double dt_s;        // since the previous sweep's end

  // The time that the sweep's motion is fitted over.
  [[nodiscard]] double span_s() const;
};

// The rows that take a change of a motion to that of the mean pose of its sweep.
Eigen::Matrix<double, 6, 18> mean_pose_rows(double duration_s);

struct InertialPrediction {
  InertialState state;
  Eigen::MatrixXd covariance;  // of the state
  Motion motion;
  Matrix18 motion_covariance;
  Eigen::MatrixXd cross_covariance;  // of the state with the motion
  SweepShape shape;                  // as far as it stands out of the noise; it has been removed
  double duration_s;
  double acceleration_sigma;  // from the errors of the state, in m/s^2
};

// What a prediction goes by, besides the samples.
struct PredictionOptions {
  bool use_force;
  bool removes_shape;
  double jitter_s;  // of the scans' stamps
};

class InertialFilter {
 public:
  InertialFilter(InertialState state, Eigen::MatrixXd covariance);

  // `signal` has its origin at the sweep's end.
  [[nodiscard]] InertialPrediction predict(const ImuSignal& signal, const SweepTimes& times,
                                           const PredictionOptions& options) const;
  // `evidence` is what was measured, as equations at the motion `at`. Returns the corrected motion.
  Motion update(const InertialPrediction& prediction, const NormalEquations& evidence,
                const Motion& at);

  // Starts the pose and the velocity anew, and keeps the rest.
  void reseat(const StateEstimate& estimate);
  // Takes the position from a motion, and perhaps the velocity, but keeps their covariance.
  void follow(const Motion& motion, bool with_velocity);
  // Keyframes are inserted where the pose is thought to be. So along a direction that they do not
  // fix, an earlier error of the pose is no longer one against the map.
  void forget_error_along(const Vector6& direction);
  // For a speed that nothing has measured: it says nothing of gravity or of the biases.
  void take_speed_along(const Vector3& sensor_axis, const Vector6& twist);
  // The map may have turned by so much, in the sensor's axes and rad^2.
  void let_map_tilt(const Matrix3& covariance);
  void let_gravity_change(double sigma_m_per_s2);
  void doubt_calibration(bool with_time_offset);

  [[nodiscard]] const InertialState& state() const { return state_; }
  // The root of the summed variances of a part of the state.
  [[nodiscard]] double sigma(Eigen::Index first, Eigen::Index size = 3) const;
  [[nodiscard]] Matrix6 pose_covariance() const { return covariance_.topLeftCorner<6, 6>(); }
  [[nodiscard]] double velocity_sigma_along(const Vector3& sensor_axis) const;

 private:
  void add_process_noise(const ImuSignal& signal, const SweepTimes& times,
                         const PredictionOptions& options, const Eigen::MatrixXd& jacobian,
                         Eigen::MatrixXd& covariance) const;
  void adapt_noise(const InertialPrediction& prediction, const Vector18& correction,
                   const Matrix18& expected);

  InertialState state_;
  Eigen::MatrixXd covariance_;
  LinearAngular noise_scale_ = {1, 1};  // raised while the scans correct it more than they should
};

}  // namespace mad_icp
