// The space that a scan saw through. Nothing can be there, which tells a place from its near copy.
#pragma once

#include <vector>

#include "map/local_map.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {

// What one scan saw, and how far each of its sensors saw in each direction.
class RangeImage {
 public:
  struct Count {
    double in_view = 0;
    double violations = 0;
  };

  RangeImage(const Tree& tree, double margin_m, Cpu& cpu);

  // Counts the points that `other` saw, from `pose` in this image's frame.
  void count(const RangeImage& other, const Pose& pose, Count& count) const;

 private:
  struct Sight {
    Vector3 origin;
    std::vector<float> free_m;  // by direction; zero where nothing was seen
  };

  [[nodiscard]] Sight sight_of(const Tree& tree, unsigned sensor) const;

  std::vector<Sight> sights_;
  std::vector<Vector3> points_;
  double margin_m_;
};

// Holds a scan against keyframes, each way round.
class FreeSpaceCheck {
 public:
  FreeSpaceCheck(const Tree& scan, const Forest& keyframes, double margin_m, Cpu& cpu);

  // Of the leaves that the other side had in view, the share that stand where it saw nothing.
  [[nodiscard]] double violating_share_at(const Pose& pose) const;

 private:
  const Forest& keyframes_;
  RangeImage scan_image_;
  std::vector<RangeImage> keyframe_images_;
};

}  // namespace mad_icp
