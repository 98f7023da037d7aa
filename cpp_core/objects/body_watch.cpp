#include "objects/body_watch.hpp"

#include <algorithm>
#include <utility>

namespace mad_icp {
namespace {

struct BodyWatchOptions {
  double period_s = 0.95;
  double least_travel_m = 0.45;
  double reach_m = 4;
  float same_place_m = 0.15F;
  int sightings = 4;  // in a row
  float least_weight = 0.2F;
  double least_turn_rad = 0.6;
  double least_curvature_ratio = 3;
  float wide_m = 1.5F;
  float level_share = 0.25F;  // of its width: the height of a sheet
};
constexpr BodyWatchOptions kOptions;

bool is_same(const Eigen::AlignedBox3f& a, const Eigen::AlignedBox3f& b) {
  return std::max((a.min() - b.min()).cwiseAbs().maxCoeff(),
                  (a.max() - b.max()).cwiseAbs().maxCoeff()) < kOptions.same_place_m;
}

// Whether it ends before the reach does. If not, the reach may be what gives it its steady shape.
bool is_whole(const Eigen::AlignedBox3f& box) {
  return box.min().cwiseAbs().cwiseMax(box.max().cwiseAbs()).norm() < kOptions.reach_m;
}

// As the floor is, when a further LiDAR with a wrong mount sees it beside the first one's.
bool is_level_sheet(const Object& object, const Point& up) {
  const auto [lowest, highest] = std::minmax_element(
      object.samples.begin(), object.samples.end(),
      [&](const auto& a, const auto& b) { return up.dot(a.point) < up.dot(b.point); });
  const float width_m = object.measured_box.diagonal().norm();
  return width_m > kOptions.wide_m &&
         up.dot(highest->point - lowest->point) < kOptions.level_share * width_m;
}

}  // namespace

void BodyWatch::Suspect::see_again(const Eigen::AlignedBox3f& now, const Vector6& step) {
  const double curvature_per_m = step.tail<3>().norm() / step.head<3>().norm();
  box.extend(now);
  ++sightings;
  turn_rad += step.tail<3>();
  least_curvature_per_m = std::min(least_curvature_per_m, curvature_per_m);
  most_curvature_per_m = std::max(most_curvature_per_m, curvature_per_m);
}

bool BodyWatch::Suspect::has_stayed_through_a_turn() const {
  return sightings >= kOptions.sightings && turn_rad.norm() >= kOptions.least_turn_rad &&
         most_curvature_per_m >= kOptions.least_curvature_ratio * least_curvature_per_m;
}

void BodyWatch::watch(const Anchor& scan, double dt_s, Cpu& cpu) {
  since_s_ += dt_s;
  if (!found_.empty() || since_s_ < kOptions.period_s) return;
  const Vector6 step = log(last_pose_.inverse() * scan.motion.pose);
  if (step.head<3>().norm() < kOptions.least_travel_m) return;
  since_s_ = 0;
  last_pose_ = scan.motion.pose;

  const Structure structure(deskewed_leaves(*scan.leaves, scan.motion.sweep_motion(), cpu),
                            sliding_way(*scan.leaves));
  const Objects objects(in_range(scan.scan->points, 0, kOptions.reach_m), scan.motion, structure, 0,
                        cpu);
  std::vector<Suspect> seen;
  for (const Object& object : objects.all()) {
    const Eigen::AlignedBox3f& box = object.measured_box;
    if (object.weight < kOptions.least_weight || !is_whole(box)) continue;
    const auto known = std::find_if(suspects_.begin(), suspects_.end(),
                                    [&](const Suspect& each) { return is_same(each.box, box); });
    Suspect& suspect = seen.emplace_back(known == suspects_.end() ? Suspect{box} : *known);
    if (known != suspects_.end()) suspect.see_again(box, step);
    if (suspect.has_stayed_through_a_turn() &&
        !is_level_sheet(object, suspect.turn_rad.normalized().cast<float>()))
      found_.push_back(suspect.box);
  }
  suspects_ = std::move(seen);
}

}  // namespace mad_icp
