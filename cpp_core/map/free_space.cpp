#include "map/free_space.hpp"

#include <algorithm>
#include <utility>

#include "common/directions.hpp"

namespace mad_icp {
namespace {

SeenRanges seen_by(unsigned sensor, const Tree& tree) {
  SeenRanges seen = {tree.rig.value_or(Rig()).mounts[sensor].translation(),
                     std::vector<float>(kDirectionCells)};
  const std::size_t stride = tree.leaves.size() / kDirectionCells + 1;
  for (std::size_t i = 0; i < tree.leaves.size(); i += stride) {
    if (tree.sensor_of(tree.leaves[i]) != sensor) continue;
    const Eigen::Vector3f ray = tree.ray_to(tree.leaves[i]);
    float& nearest_m = seen.nearest_m[direction_cell(ray)];
    nearest_m = nearest_m > 0 ? std::min(nearest_m, ray.norm()) : ray.norm();
  }
  return seen;
}

}  // namespace

std::shared_ptr<const std::vector<SeenRanges>> ranges_of(const Tree& tree) {
  std::vector<SeenRanges> ranges;
  for (unsigned sensor = 0; sensor < kMaxSensors; ++sensor) {
    if (tree.sensors()[sensor]) ranges.push_back(seen_by(sensor, tree));
  }
  return std::make_shared<const std::vector<SeenRanges>>(std::move(ranges));
}

FreeSpace::FreeSpace(const Forest& keyframes) {
  for (const Keyframe& keyframe : keyframes) {
    if (keyframe.is_shared) continue;
    viewpoints_.push_back(
        {keyframe.pose.inverse(), keyframe.ranges ? keyframe.ranges : ranges_of(*keyframe.tree)});
  }
}

bool FreeSpace::contains(const Vector3& point, double margin_m) const {
  return std::any_of(viewpoints_.begin(), viewpoints_.end(), [&](const Viewpoint& viewpoint) {
    const Eigen::Vector3f in_scan = (viewpoint.from_map * point).cast<float>();
    return std::any_of(viewpoint.ranges->begin(), viewpoint.ranges->end(),
                       [&](const SeenRanges& seen) {
                         const Eigen::Vector3f ray = in_scan - seen.origin;
                         return seen.nearest_m[direction_cell(ray)] > ray.norm() + margin_m;
                       });
  });
}

}  // namespace mad_icp
