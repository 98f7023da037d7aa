#include "map/free_space.hpp"

#include <algorithm>

#include "common/directions.hpp"

namespace mad_icp {

FreeSpace::FreeSpace(const Forest& keyframes) {
  for (const Keyframe& keyframe : keyframes) {
    for (unsigned sensor = 0; sensor < kMaxSensors; ++sensor) {
      if (keyframe.tree->sensors()[sensor] && !keyframe.is_shared)
        images_.push_back(image_of(keyframe, sensor));
    }
  }
}

FreeSpace::RangeImage FreeSpace::image_of(const Keyframe& keyframe, unsigned sensor) {
  const Tree& tree = *keyframe.tree;
  RangeImage image = {keyframe.pose.inverse(), std::vector<float>(kDirectionCells)};
  image.from_map.translation() -=
      tree.rig.value_or(Rig()).mounts[sensor].translation().cast<double>();
  const std::size_t stride = tree.leaves.size() / kDirectionCells + 1;
  for (std::size_t i = 0; i < tree.leaves.size(); i += stride) {
    if (tree.sensor_of(tree.leaves[i]) != sensor) continue;
    const Eigen::Vector3f ray = tree.ray_to(tree.leaves[i]);
    float& nearest_m = image.nearest_m[direction_cell(ray.cast<double>())];
    nearest_m = nearest_m > 0 ? std::min(nearest_m, ray.norm()) : ray.norm();
  }
  return image;
}

bool FreeSpace::contains(const Vector3& point, double margin_m) const {
  return std::any_of(images_.begin(), images_.end(), [&](const RangeImage& image) {
    const Vector3 ray = image.from_map * point;
    return image.nearest_m[direction_cell(ray)] > ray.norm() + margin_m;
  });
}

}  // namespace mad_icp
