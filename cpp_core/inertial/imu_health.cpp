#include "inertial/imu_health.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct HealthOptions {
  double longest_period_s = 0.07;
  double longest_hole_s = 0.25;
  double compared_s = 0.1;  // the time over which the samples and the motion prior are compared
  // By which they beat it. The prior is as wide as on its worst axis, so a near tie is a loss.
  double least_gain = 4;
  double full_gain = 10;
  double calm_rad_per_s = 0.03;
  // The specific force that a sensor can keep up, in g.
  double least_g = 0.6;
  double most_g = 4;
  // No IMU has a smaller range than 2 g and 125 degrees a second, though a driver may clip it.
  LinearAngular least_full_scale = {18, 2};
  double least_clipped_rad_per_s = 0.1;
};
constexpr HealthOptions kOptions;

}  // namespace

ImuHealth::ImuHealth(const ImuSignal& signal, double from_s, double to_s,
                     const ProcessNoise& process_noise) {
  if (signal.empty() || signal.last_s() < from_s) return;
  const double hole_s = signal.longest_hole_s(from_s, to_s);
  const double turning = signal.spread().angular;
  is_calm = turning < kOptions.calm_rad_per_s;
  const double clipped_rad_per_s = signal.clipped_at(3, from_s, to_s);
  if (clipped_rad_per_s > kOptions.least_clipped_rad_per_s) suspicion = ImuFault::kSaturated;
  if (turning == 0) suspicion = ImuFault::kFrozen;
  if (signal.period_s() > kOptions.longest_period_s) {
    gyro = ImuFault::kTooSlow;
  } else if (hole_s > kOptions.longest_hole_s) {
    gyro = ImuFault::kHoles;
  } else if (clipped_rad_per_s >= kOptions.least_full_scale.angular) {
    gyro = ImuFault::kSaturated;
  } else {
    can_integrate = true;
    const double seconds = kOptions.compared_s;
    const LinearAngular variance = signal.integral_variance(to_s - seconds, to_s);
    const auto share_by = [](double of_samples, double model_sigma) {
      return ramp(model_sigma / std::sqrt(of_samples), kOptions.least_gain, kOptions.full_gain);
    };
    share = {share_by(variance.linear, process_noise.linear * seconds),
             share_by(variance.angular, process_noise.angular * seconds * seconds / 2)};
    const ImuFault noise = hole_s > 2 * signal.period_s() ? ImuFault::kHoles : ImuFault::kNoisy;
    gyro = share.angular > 0 ? ImuFault::kNone : noise;
    accelerometer = share.linear > 0 ? ImuFault::kNone : noise;
    if (signal.clipped_at(0, from_s, to_s) >= kOptions.least_full_scale.linear)
      accelerometer = ImuFault::kSaturated;
    if (signal.mean(from_s, to_s).head<3>().isZero(0)) accelerometer = ImuFault::kNoGravity;
  }
}

std::optional<bool> find_whether_in_g(const ImuSignal& signal, double from_s, double to_s) {
  const double force = signal.mean(from_s, to_s).head<3>().norm();
  for (const bool in_g : {true, false}) {
    const double gs = in_g ? force : force / kGravity_m_per_s2;
    if (gs > kOptions.least_g && gs < kOptions.most_g) return in_g;
  }
  return std::nullopt;
}

}  // namespace mad_icp
