// Surfels: small patches of surface, each with a normal that faces the side it was seen from.
#pragma once

#include <utility>

#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

struct Surfels {
  PointRows means;
  PointRows normals;
};

// One for each voxel whose points show a surface or an upright pole. z must be roughly up.
// `origins` has the place from which each point was seen.
Surfels extract_surfels(const PointsRef& points, const PointsRef& origins, float voxel_m);

// An order whose every prefix draws evenly on the directions of the normals, as in normal-space
// sampling: the few surfels that face along a corridor come as early as its walls.
Indices balanced_order(const PointsRef& normals);

// An exact search for the nearest surfel, in a kd-tree.
class SurfelTree {
 public:
  static constexpr std::int32_t kNone = -1;

  explicit SurfelTree(Surfels surfels);

  [[nodiscard]] const Surfels& surfels() const { return surfels_; }
  [[nodiscard]] std::int32_t nearest(const Point& point, float within_m) const;

 private:
  struct Entry {
    Point mean;
    std::int32_t surfel : 29;
    std::uint32_t axis : 3;  // along which it splits the range that it is the middle of
  };
  using Best = std::pair<float, std::int32_t>;  // the squared distance, and the surfel

  void split(int begin, int end);
  void search(int begin, int end, const Point& point, Best& best) const;

  Surfels surfels_;
  std::vector<Entry> entries_;
};

}  // namespace mad_icp::mapping
