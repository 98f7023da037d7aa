#include "map/free_space.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/directions.hpp"

namespace mad_icp {
namespace {

struct FreeSpaceOptions {
  std::size_t counted_leaves = 2000;
  double margin_ratio = 0.1;  // of the range
  double prior_leaves = 10;   // so that a few leaves in view prove little
};
constexpr FreeSpaceOptions kOptions;

constexpr double kHalfCell_rad = 1.0 / kCellsPerFaceSide;

}  // namespace

RangeImage::RangeImage(const Tree& tree, double margin_m, Cpu& cpu)
    : points_(points_of(sample_uniformly(tree, kOptions.counted_leaves, {}, cpu))),
      margin_m_(margin_m) {
  for (unsigned sensor = 0; sensor < kMaxSensors; ++sensor) {
    if (tree.sensors()[sensor]) sights_.push_back(sight_of(tree, sensor));
  }
}

RangeImage::Sight RangeImage::sight_of(const Tree& tree, unsigned sensor) const {
  std::vector<float> free_m(kDirectionCells);
  // A leaf also shortens the cells around it, so that an edge or a slant does not pass for space.
  std::vector<float> nearest_m(kDirectionCells, std::numeric_limits<float>::infinity());
  for (const Leaf& leaf : tree.leaves) {
    if (tree.sensor_of(leaf) != sensor) continue;
    const Vector3 point = tree.ray_to(leaf).cast<double>();
    const auto range_m = static_cast<float>(point.norm());
    free_m[direction_cell(point)] = range_m;
    const double aside_m = std::max(margin_m_ / 2, kHalfCell_rad * range_m);
    const auto shorten = [&](const Vector3& near) {
      float& nearest = nearest_m[direction_cell(near)];
      nearest = std::min(nearest, range_m);
    };
    shorten(point);
    for (int axis = 0; axis < 3; ++axis) {
      shorten(point + aside_m * Vector3::Unit(axis));
      shorten(point - aside_m * Vector3::Unit(axis));
    }
  }
  for (std::size_t i = 0; i < kDirectionCells; ++i) free_m[i] = std::min(free_m[i], nearest_m[i]);
  return {tree.rig.value_or(Rig()).mounts[sensor].translation().cast<double>(), free_m};
}

void RangeImage::count(const RangeImage& other, const Pose& pose, Count& count) const {
  for (const Sight& sight : sights_) {
    for (const Vector3& seen : other.points_) {
      const Vector3 ray = pose * seen - sight.origin;
      const double free_m = sight.free_m[direction_cell(ray)];
      const double slack_m = margin_m_ + kOptions.margin_ratio * free_m;
      if (free_m == 0 || ray.norm() > free_m + slack_m) continue;
      ++count.in_view;
      if (ray.norm() < free_m - slack_m) ++count.violations;
    }
  }
}

FreeSpaceCheck::FreeSpaceCheck(const Tree& scan, const Forest& keyframes, double margin_m, Cpu& cpu)
    : keyframes_(keyframes), scan_image_(scan, margin_m, cpu) {
  for (const Keyframe& keyframe : keyframes)
    keyframe_images_.emplace_back(*keyframe.tree, margin_m, cpu);
}

double FreeSpaceCheck::violating_share_at(const Pose& pose) const {
  RangeImage::Count count;
  for (std::size_t i = 0; i < keyframes_.size(); ++i) {
    const Pose in_keyframe = keyframes_[i].pose.inverse() * pose;
    keyframe_images_[i].count(scan_image_, in_keyframe, count);
    scan_image_.count(keyframe_images_[i], in_keyframe.inverse(), count);
  }
  return count.violations / (count.in_view + kOptions.prior_leaves);
}

}  // namespace mad_icp
