// Correlative scan matching from above, after Olson's "Real-Time Correlative Scan Matching" (2009),
// with a raster for each direction that a surface can face.
//
// To accept a pose, one must know that there is no other. So this scores every pose, on a scale
// that holds from one part of a map to the next.
#pragma once

#include <Eigen/Core>

#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

struct CorrelationOptions {
  float cell_m;
  int reach_cells;      // of the shifts that are tried, to each side
  float yaw_rad;        // the middle of the yaws that are tried
  float yaw_reach_rad;  // and how far to each side
  float near_best;      // a peak needs this share of the best one's score
  int most_peaks;
};

// x and y in metres, the yaw in radians, and a score of at most 1.
using Peaks = Eigen::Matrix<float, Eigen::Dynamic, 4, Eigen::RowMajor>;

// The distinct poses of the source in the target, best first. A row of either is a piece of upright
// surface: x, y, and the angle of its normal.
Peaks correlate(const PointsRef& source, const PointsRef& target,
                const CorrelationOptions& options);

}  // namespace mad_icp::mapping
