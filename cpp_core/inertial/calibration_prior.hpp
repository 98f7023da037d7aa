// What is known or has been found of the IMU, before the filter has learnt anything of it.
#pragma once

#include "inertial/alignment.hpp"
#include "inertial/imu_report.hpp"

namespace mad_icp {

struct CalibrationPrior {
  explicit CalibrationPrior(const ImuSettings& settings);

  // Takes what was found, as far as it refutes the settings and they allow. Returns what it refutes
  // of that which was given.
  ImuFault adopt(const Alignment& found, const ImuSettings& settings);
  // After the shape of a sweep has sharpened its scan.
  void confirm_time_offset();

  ImuCalibration mean;
  Matrix3 rotation_covariance;
  double lever_arm_sigma_m;
  double time_offset_sigma_s;
  bool in_degrees = false;
};

// Whether the gyro, as it was found to be, explains the scans' turns.
bool is_clear(const Alignment& found);
// Whether what was found is plainly not this rotation of the mount, or this offset.
bool refutes(const Alignment& found, const Pose& mount);
bool refutes(const Alignment& found, double time_offset_s);

// Gravity as the last readings show it, in the sensor's axes, if the sensor did not accelerate.
Vector3 gravity_at_rest(const ImuSignal& signal, const ImuCalibration& imu);

struct InertialStart {
  InertialState state;
  InertialState::Step sigma;    // of the parts from gravity on
  Matrix3 rotation_covariance;  // of the mount, in place of its sigmas
};

// The sensor need not stand still: gravity starts vague, and the next scans tell it from the
// acceleration. `signal` has its origin at the motion's time.
InertialStart start_at(const Motion& motion, const CalibrationPrior& prior, const ImuSignal& signal,
                       bool is_calm);

}  // namespace mad_icp
