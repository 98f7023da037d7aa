// The space that the keyframes saw through. Nothing can be there.
#pragma once

#include <vector>

#include "map/local_map.hpp"

namespace mad_icp {

class FreeSpace {
 public:
  explicit FreeSpace(const Forest& keyframes);

  // Whether all that some keyframe saw in about the direction of this point of the map lies further
  // behind it than the margin.
  [[nodiscard]] bool contains(const Vector3& point, double margin_m) const;

 private:
  // One for each LiDAR of each keyframe.
  struct RangeImage {
    Pose from_map;
    std::vector<float> nearest_m;  // by direction; zero where nothing was seen
  };

  static RangeImage image_of(const Keyframe& keyframe, unsigned sensor);

  std::vector<RangeImage> images_;
};

}  // namespace mad_icp
