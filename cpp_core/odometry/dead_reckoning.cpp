#include "odometry/dead_reckoning.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct DeadReckoningOptions {
  double full_speed_s = 1.4;
  double longest_first_dt_s = 4;  // a car does not stop because its scans do
  double longest_turn_s = 1;
  double fading_s = 0.5;
  double correction_m_per_s = 2.5;
  double correction_rad_per_s = 1;
  double least_correction_per_s = 5;  // of the way, so that a long one does not take long
};
constexpr DeadReckoningOptions kOptions;

}  // namespace

Motion dead_reckon(const Motion& last, double dt_s, double lost_for_s) {
  const double left_s =
      lost_for_s > 0 ? kOptions.full_speed_s - (lost_for_s - dt_s) : kOptions.longest_first_dt_s;
  const double full_s = std::clamp(left_s, 0.0, dt_s);
  const double fading = std::exp(-(dt_s - full_s) / kOptions.fading_s);
  const double moved_s = full_s + kOptions.fading_s * (1 - fading);
  // Over seconds, most turns are a sway that comes back.
  Vector6 step = moved_s * last.twist;
  step.tail<3>() *= std::min(kOptions.longest_turn_s / moved_s, 1.0);
  return {advance(last.pose, step), fading * last.twist};
}

bool correct_gradually(const Pose& reckoned, const Pose& found, double dt_s, Pose& published) {
  const Vector6 way = log(reckoned.inverse() * found);
  const double takes_s = std::max(way.head<3>().norm() / kOptions.correction_m_per_s,
                                  way.tail<3>().norm() / kOptions.correction_rad_per_s);
  const double share = std::max(dt_s, 0.1) * std::max(1 / takes_s, kOptions.least_correction_per_s);
  published = share >= 1 ? found : advance(reckoned, share * way);
  return share >= 1;
}

}  // namespace mad_icp
