// What is told to the fusion about an IMU, and what it tells.
#pragma once

#include <cstdint>
#include <optional>

#include "inertial/strapdown.hpp"

namespace mad_icp {

struct ImuSettings {
  enum Trust : std::uint8_t {
    kUnknown,  // the mount is a wild guess
    kAssumed,  // it comes from TF or a preset, and is replaced if the scans contradict it
    kGiven,    // the user has set it, and it is never replaced
  };

  Pose mount = Pose::Identity();  // sensor_from_imu
  Trust trust = kAssumed;
  std::optional<double> time_offset_s;  // if the user has set it
};

// Why the gyro or the accelerometer was left out of a scan.
enum class ImuFault : std::uint8_t {
  kNone,
  kNoSamples,
  kTooSlow,
  kHoles,
  kSaturated,
  kNoisy,
  kFrozen,
  kNoGravity,
  kContradicts,
  kWrongMount,  // which was given
  kWrongTimeOffset,
};

struct ImuReport {
  ImuFault gyro = ImuFault::kNoSamples;
  ImuFault accelerometer = ImuFault::kNone;
  double period_s = 0;
  ImuUnits units;
  ImuCalibration calibration;  // with a fault in what was given, it is what the scans show
  double mount_sigma_rad = M_PI;
  double time_offset_sigma_s = 1;
};

}  // namespace mad_icp
