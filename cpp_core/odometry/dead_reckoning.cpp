#include "odometry/dead_reckoning.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {

Motion dead_reckon(const Motion& last, double dt_s, double lost_for_s) {
  constexpr double kFullSpeed_s = 1.4;
  constexpr double kLongestFirstGap_s = 4;  // a car does not stop because its scans do
  constexpr double kLongestTurn_s = 1;
  constexpr double kFading_s = 0.5;
  const double left_s = lost_for_s > 0 ? kFullSpeed_s - (lost_for_s - dt_s) : kLongestFirstGap_s;
  const double full_s = std::clamp(left_s, 0.0, dt_s);
  const double fading = std::exp(-(dt_s - full_s) / kFading_s);
  const double moved_s = full_s + kFading_s * (1 - fading);
  // Over seconds, most turns are a sway that comes back.
  Vector6 step = moved_s * last.twist;
  step.tail<3>() *= std::min(kLongestTurn_s / moved_s, 1.0);
  return {advance(last.pose, step), fading * last.twist};
}

bool correct_gradually(const Pose& reckoned, const Pose& found, double dt_s, Pose& published) {
  constexpr double kSpeed = 2.5;    // m/s
  constexpr double kTurnRate = 1;   // rad/s
  constexpr double kLeastRate = 2;  // of the way, per second, so that a long one does not take long
  const Vector6 way = log(reckoned.inverse() * found);
  const double takes_s = std::max(way.head<3>().norm() / kSpeed, way.tail<3>().norm() / kTurnRate);
  const double share = std::max(dt_s, 0.1) * std::max(1 / takes_s, kLeastRate);
  published = share >= 1 ? found : advance(reckoned, share * way);
  return share >= 1;
}

}  // namespace mad_icp
