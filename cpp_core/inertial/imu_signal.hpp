// A stretch of the IMU's samples as a function of time, and how well it is known.
//
// Its six values are the specific force, then the angular velocity. Times are seconds on the IMU's
// clock, from an origin.
#pragma once

#include <vector>

#include "common/geometry.hpp"
#include "inertial/imu_buffer.hpp"

namespace mad_icp {

constexpr double kGravity_m_per_s2 = 9.81;

// What the driver sends, where that is not SI.
struct ImuUnits {
  bool in_g = false;
  bool in_degrees = false;

  [[nodiscard]] Vector6 to_si() const;
};

// One number for each of an IMU's or a motion's two halves.
struct LinearAngular {
  double linear = 0;
  double angular = 0;

  static LinearAngular squared_norms(const Vector6& values);
  [[nodiscard]] Vector6 per_axis() const;
};

class ImuSignal {
 public:
  // Reads the samples from `from_s` to `to_s`, and enough around them to judge their noise.
  ImuSignal(const ImuBuffer& buffer, std::int64_t origin_ns, double from_s, double to_s,
            const ImuUnits& units);

  [[nodiscard]] bool empty() const { return times_s_.size() < 2; }
  [[nodiscard]] double period_s() const { return period_s_; }
  [[nodiscard]] double last_s() const { return times_s_.back(); }

  // White noise that the samples do not show, in (m/s)^2 and rad^2 for each second.
  void assume_noise(const LinearAngular& density) { hidden_density_ = density; }

  // The signal is linear between samples, and level beyond them.
  [[nodiscard]] Vector6 mean(double from_s, double to_s) const;
  // The root mean square distance of the samples from their mean.
  [[nodiscard]] LinearAngular spread() const;

  // The variance of the integral on each axis, from the noise and the holes that the samples show.
  [[nodiscard]] LinearAngular integral_variance(double from_s, double to_s) const;
  [[nodiscard]] double longest_hole_s(double from_s, double to_s) const;
  // The largest value at which one of three axes, from the `first`, rests as at its full scale.
  // Zero if none does.
  [[nodiscard]] double clipped_at(Eigen::Index first, double from_s, double to_s) const;

 private:
  [[nodiscard]] Vector6 integral_to(double time_s) const;
  [[nodiscard]] LinearAngular noise_density(double from_s, double to_s) const;
  [[nodiscard]] LinearAngular hole_variance(double hole_s) const;
  [[nodiscard]] std::vector<double> holes_s(double from_s, double to_s) const;

  std::vector<double> times_s_;
  std::vector<Vector6> values_, integrals_;
  double period_s_ = 0;
  LinearAngular hidden_density_;
};

// Undoes the jitter and the bursts of stamps that were set on arrival. Returns the period.
double restore_pace(std::vector<double>& times_s);

}  // namespace mad_icp
