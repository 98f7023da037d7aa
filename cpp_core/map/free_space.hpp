// The space that the keyframes saw through. Nothing can be there.
#pragma once

#include <memory>
#include <vector>

#include "map/local_map.hpp"

namespace mad_icp {

// What one LiDAR saw of a scan.
struct SeenRanges {
  Eigen::Vector3f origin;
  std::vector<float> nearest_m;  // by direction; zero where nothing was seen
};

std::shared_ptr<const std::vector<SeenRanges>> ranges_of(const Tree& tree);

class FreeSpace {
 public:
  explicit FreeSpace(const Forest& keyframes);

  // Whether all that some keyframe saw in about the direction of this point of the map lies further
  // behind it than the margin.
  [[nodiscard]] bool contains(const Vector3& point, double margin_m) const;

 private:
  struct Viewpoint {
    Pose from_map;
    std::shared_ptr<const std::vector<SeenRanges>> ranges;
  };

  std::vector<Viewpoint> viewpoints_;
};

}  // namespace mad_icp
