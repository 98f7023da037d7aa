// The faults that an IMU's samples show by themselves, without a scan.
#pragma once

#include "inertial/imu_report.hpp"
#include "motion/motion.hpp"

namespace mad_icp {

// Between two times on the IMU's clock. A sensor is too noisy if the motion model, under the
// `process_noise`, says more than it does.
struct ImuHealth {
  ImuHealth() = default;
  ImuHealth(const ImuSignal& signal, double from_s, double to_s, const ProcessNoise& process_noise);

  ImuFault gyro = ImuFault::kNoSamples;
  ImuFault accelerometer = ImuFault::kNone;
  LinearAngular share;         // what its noise leaves it of the prediction, from 0 to 1
  bool can_integrate = false;  // if only vaguely
  bool is_calm = false;        // as when the sensor rests
  // A gyro that repeats a value may also be a noiseless one in a steady turn. Only a scan can tell.
  ImuFault suspicion = ImuFault::kNone;
};

// Whether a signal, which was read as SI, is in g. Nothing if it holds no gravity in either unit.
std::optional<bool> find_whether_in_g(const ImuSignal& signal, double from_s, double to_s);

}  // namespace mad_icp
