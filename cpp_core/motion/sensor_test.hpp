// The test of whether a sensor is sound: Page's cumulative sum of log likelihood ratios.
//
// Each scan is located without the sensor first, and the difference from what the sensor measured
// is the evidence. The gyro, the accelerometer and the wheels each have one of these.
#pragma once

namespace mad_icp {

// The log odds from which a hypothesis has clearly won: some seven to one.
constexpr double kClearOdds = 2;

// A difference of so many standard deviations is as likely from a fault as from noise.
constexpr double kFaultSigmas = 5;

class SensorTest {
 public:
  // Takes the squared Mahalanobis length of a difference.
  void add(double squared_sigmas);
  // For a fault that is known by other means.
  void fail();

  // Whether the last difference was one that noise explains.
  [[nodiscard]] bool agrees() const { return agrees_; }
  // Whether the sensor is more likely sound than not, by all the scans so far.
  [[nodiscard]] bool is_sound() const { return log_odds_ > 0; }
  [[nodiscard]] bool passes() const { return agrees_ && is_sound(); }

 private:
  double log_odds_ = kClearOdds;
  bool agrees_ = true;
};

}  // namespace mad_icp
