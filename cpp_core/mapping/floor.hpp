// The floor under a cloud, grown outwards from where the robot stood.
#pragma once

#include <vector>

#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

struct FloorOptions {
  float cell_m;
  float steepest_slope;  // rise over run
};

struct FloorUnder {
  float height_m;       // followed across gaps, where a low obstacle may be taken for it
  float sure_height_m;  // where it was last seen without a gap
};

// For each point, with z up. `footprints` are places on the floor; there is at least one.
std::vector<FloorUnder> find_floor(const PointsRef& points, const PointsRef& footprints,
                                   const FloorOptions& options);

}  // namespace mad_icp::mapping
