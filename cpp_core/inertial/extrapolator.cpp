#include "inertial/extrapolator.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct ExtrapolatorOptions {
  double longest_s = 5;
  double longest_hole_s = 0.4;
  double twist_mean_s = 0.005;
};
constexpr ExtrapolatorOptions kOptions;

}  // namespace

void Extrapolator::start_from(const std::optional<Origin>& origin) {
  const std::scoped_lock lock(mutex_);
  origin_ = origin;
}

std::optional<Motion> Extrapolator::at(std::int64_t stamp_ns, const ImuBuffer& buffer) const {
  const auto origin = [&] {
    const std::scoped_lock lock(mutex_);
    return origin_;
  }();
  if (!origin) return std::nullopt;
  const double dt_s = 1e-9 * static_cast<double>(stamp_ns - origin->stamp_ns);
  if (dt_s <= 1e-6 || dt_s > kOptions.longest_s) return std::nullopt;
  const double from_s = -origin->state.imu.time_offset_s;
  const double to_s = from_s + dt_s;
  const ImuSignal signal(buffer, origin->stamp_ns, from_s, to_s, origin->units);
  if (signal.empty() || signal.longest_hole_s(from_s, to_s) > kOptions.longest_hole_s)
    return std::nullopt;

  std::vector<ImuStep> steps;
  const double last_s = std::max(to_s - kOptions.twist_mean_s, from_s);
  append_steps(signal, from_s, last_s, steps);
  append_steps(signal, last_s, to_s, steps, 1);
  const Path path = integrate(origin->state, steps, origin->use_force);
  return Motion{path.poses.back(), path.twist};
}

}  // namespace mad_icp
