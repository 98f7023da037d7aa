#include "coasting.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {

Motion coast(const Motion& last, double gap_s, double lost_for_s) {
  constexpr double kFullSpeed_s = 1.5;
  constexpr double kFading_s = 0.5;
  const double full_s = std::clamp(kFullSpeed_s - (lost_for_s - gap_s), 0.0, gap_s);
  const double fading = std::exp(-(gap_s - full_s) / kFading_s);
  return {advance(last.pose, (full_s + kFading_s * (1 - fading)) * last.twist),
          fading * last.twist};
}

bool glide(const Pose& coasted, const Pose& found, Pose& published) {
  constexpr double kLongestStep_m = 0.25;
  constexpr double kLongestStep_rad = 0.1;
  const Vector6 way = log(coasted.inverse() * found);
  const double steps =
      std::max(way.head<3>().norm() / kLongestStep_m, way.tail<3>().norm() / kLongestStep_rad);
  // A long way is covered in longer steps, so that the pose is not wrong for many seconds.
  published = steps <= 1 ? found : advance(coasted, std::max(1 / steps, 0.2) * way);
  return steps <= 1;
}

}  // namespace mad_icp
