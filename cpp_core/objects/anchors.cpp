#include "objects/anchors.hpp"

#include <utility>

namespace mad_icp {
namespace {

struct AnchorOptions {
  double least_m = 0.5;
  double least_s = 0.5;
  double most_ranges = 0.3;  // of the scan's mean range
  double most_rad = 0.3;
  double most_unseen_s = 0.25;
};
constexpr AnchorOptions kOptions;

}  // namespace

void Anchors::grow_older(double dt_s) {
  for (Anchor* anchor : {&current, &next}) {
    anchor->age_s += dt_s;
    anchor->drift_s += dt_s;
  }
}

void Anchors::offer(const Anchor& latest, double mean_range_m, bool in_sight) {
  const Vector6 apart = log(next.motion.pose.inverse() * latest.motion.pose);
  const double metres = apart.head<3>().norm();
  if ((metres > kOptions.least_m && next.age_s > kOptions.least_s) ||
      metres > kOptions.most_ranges * mean_range_m || apart.tail<3>().norm() > kOptions.most_rad ||
      (!in_sight && next.age_s > kOptions.most_unseen_s))
    current = std::exchange(next, latest);
}

}  // namespace mad_icp
