// Reads the IMU for the filter, and decides for each scan what share of the prediction it has.
//
// The gyro and the accelerometer each have a share by their noise, and a test against the scans.
// When one fails its test, the calibration is sought anew. The samples are still integrated, so
// that the test can clear it again.
#pragma once

#include <memory>

#include "filter/filter.hpp"
#include "filter/ride.hpp"
#include "inertial/first_sweeps.hpp"
#include "inertial/hindsight.hpp"
#include "inertial/horizon.hpp"
#include "inertial/imu_health.hpp"
#include "motion/sensor_test.hpp"

namespace mad_icp {

struct ImuTests {
  SensorTest gyro, accelerometer;
};

// What a located scan means for the IMU.
struct Fix {
  const Motion& motion;
  const Matrix6& scan_information;  // about the pose
  ImuTests tests;
  std::optional<Vector6> open_direction;
  bool begins_map;
  bool is_reliable;
};

// A value, as a part of the estimator's state.
class ImuMonitor {
 public:
  // Each sweep begins with this, and ends with `accept` or `miss`.
  void integrate(const ImuBuffer& buffer, const ImuSettings& settings, const SweepTimes& times,
                 const Filter& filter, const ProcessNoise& process_noise, double jitter_s);
  // After that, if this sweep may begin a map with the one `dt_s` before it. Until the filter has
  // the IMU's state, nothing has shown that these samples help.
  void integrate_start(const ImuBuffer& buffer, double dt_s);
  // For a second hypothesis: this sweep is registered as if there were no IMU.
  void set_aside();

  [[nodiscard]] const InertialStep* step() const { return step_.get(); }
  // Before the scan is located, and once it has been held against the step.
  [[nodiscard]] const LinearAngular& share() const { return share_; }
  [[nodiscard]] LinearAngular share_after(const ImuTests& tests) const;
  [[nodiscard]] bool is_used() const { return share_.angular > 0; }
  // Whether its translation is sure enough to carry the pose where the scans do not.
  [[nodiscard]] bool carries() const { return is_used() && carries_; }
  // To remove from this sweep.
  [[nodiscard]] const SweepShape& shape() const { return shape_; }
  [[nodiscard]] const FirstSweeps* first_sweeps() const { return first_sweeps_.get(); }
  [[nodiscard]] bool is_untried() const { return first_sweeps_ && !has_started_; }

  // The tests with one more motion, which was found without the IMU.
  [[nodiscard]] ImuTests tested(const Motion& motion, const Matrix18& covariance) const;
  // The prior with a zero-velocity update, if the sensor seems to rest. Without it, a parked sensor
  // that sees nothing would slide away.
  [[nodiscard]] MotionPrior with_rest(MotionPrior prior, const Filter& filter) const;

  // After the filter has taken the scan.
  void accept(const Fix& fix, const ImuBuffer& buffer, Filter& filter);
  // The scan was not located.
  void miss();
  // After either, with the motion that was found. Returns how far the whole map has moved with a
  // lift, in its own axes.
  Vector3 follow_ride(const Motion& motion, double dt_s, bool is_enclosed, const Filter& filter);
  [[nodiscard]] const Ride& ride() const { return ride_; }

  // Whether the IMU's part of the filter is that of the last sweep's end, and can be believed.
  [[nodiscard]] bool is_believed() const;
  [[nodiscard]] bool uses_force() const { return in_g_ && tests_.accelerometer.is_sound(); }
  [[nodiscard]] ImuUnits units() const;
  // From the filter, or before it has the IMU from the last readings, for a sensor at `pose`.
  [[nodiscard]] std::optional<Gravity> gravity(const Filter& filter, const Pose& pose) const;
  // How far the pose may have gone astray since a scan last fixed it, if the IMU has carried it.
  [[nodiscard]] std::optional<double> open_sigma_m() const;
  // Of the speed along a direction, if the IMU carries the pose.
  [[nodiscard]] double speed_sigma_along(const Vector6& direction, const Filter& filter) const;
  [[nodiscard]] ImuReport report(const Filter& filter) const;

 private:
  [[nodiscard]] ImuSignal read(const ImuBuffer& buffer) const;
  // Whether the accelerometer shows the motion against the map, if only vaguely.
  [[nodiscard]] bool has_force() const;
  void find_force_unit(const ImuBuffer& buffer);
  void note_tests(const ImuTests& tests, const ImuBuffer& buffer, Filter& filter);
  void realign(const ImuBuffer& buffer, bool gyro_failed, Filter& filter);

  ImuSettings settings_;
  CalibrationPrior start_{settings_};
  ImuCalibration calibration_;      // the filter's, or the one that it will start from
  std::optional<bool> in_g_;        // nothing without a usable accelerometer
  double with_force_s_ = INFINITY;  // since the accelerometer last showed no gravity
  bool has_started_ = false;        // the filter has the IMU's state
  bool is_current_ = false;         // and that is of the last sweep's end
  bool must_restart_ = true;
  bool is_mount_seen_ = false;
  ImuTests tests_;
  Hindsight hindsight_;
  Ride ride_;
  AlignmentWindow window_;
  double since_alignment_s_ = INFINITY;
  std::optional<Alignment> refutation_;  // of what was given
  ImuFault refuted_ = ImuFault::kNone;
  ImuFault stuck_as_ = ImuFault::kNone;  // what the gyro was suspected of when it was contradicted
  double open_sigma_m_ = INFINITY;

  // Of this sweep.
  SweepTimes times_{};
  ImuHealth health_;
  double period_s_ = 0;
  Vector3 measured_gravity_ = Vector3::Zero();
  std::shared_ptr<const InertialStep> step_;
  LinearAngular share_;
  SweepShape shape_;
  std::shared_ptr<const FirstSweeps> first_sweeps_;
  bool carries_ = false;
};

}  // namespace mad_icp
