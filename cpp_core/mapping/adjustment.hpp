// Refines the poses of scans against the planes that they share.
#pragma once

#include <vector>

#include "common/geometry.hpp"
#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

struct AdjustedScan {
  Eigen::Index first_point, end_point;
  Pose prior;  // `map_from_sensor`, as the pose graph has it
  Pose pose;
  bool is_free;
  double thickness_m;  // its usual distance from the planes, as one sigma; NaN if it is on none
};

struct AdjustmentOptions {
  float voxel_m;
  Point voxel_offset_m;
  int iterations;
};

// One round of plane adjustment. Each voxel has a plane for either side from which it was seen,
// and the poses and the planes are solved in turn. That soon removes the jitter between scans, and
// hardly bends the route. The scans are in the order of time, and their points in their own frames.
void adjust_to_planes(const PointsRef& points, std::vector<AdjustedScan>& scans,
                      const AdjustmentOptions& options);

}  // namespace mad_icp::mapping
