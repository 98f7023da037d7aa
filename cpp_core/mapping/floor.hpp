// The floor as a raster of heights, grown outwards from where the robot stood.
// A point's x and y are in cells from the raster's corner, and its z is its height in metres.
#pragma once

#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

// A row for each y. A cell with no height has NaN.
using Raster = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using RasterRef = Eigen::Ref<const Raster>;
using Mask = Eigen::Matrix<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

struct FloorOptions {
  float cell_m;
  float highest_step_m;
  float headroom_m;
  float steepest_slope;  // rise over run
  float lowest_m;        // beyond these heights lie the floors of other storeys
  float highest_m;
};

// Gives each cell without a height that of the nearest one, and returns the distances in cells.
Raster fill_from_nearest(Eigen::Ref<Raster> heights);

// What the points show of the ground, for each cell.
struct Ground {
  explicit Ground(const RasterRef& expected_m);

  // A cell keeps the point with the least cost, which is its distance from the expected height plus
  // its doubt. So neither a ceiling nor a reflection hides the floor. What was seen from below is
  // no floor.
  void add(const PointsRef& points, const Eigen::Ref<const Eigen::VectorXf>& doubts_m,
           const Eigen::Ref<const Eigen::Matrix<bool, Eigen::Dynamic, 1>>& is_overhead,
           const FloorOptions& options);

  // The heights of the cells that can be reached from the `seeds` without a step, and on which
  // nothing stands. The floor follows the ground no faster than the steepest slope, and not at all
  // beside a wall, which it would climb. It crosses short gaps.
  [[nodiscard]] Raster grow_floor(const PointsRef& seeds, const FloorOptions& options) const;

  Raster expected_m;
  Raster heights_m;
  Raster costs;
  Raster tops_m;  // of the points within the headroom, less their doubts
};

// Where rays go down through the plane of the floor just beyond its rim, marks that rim as a drop.
// `floor` has a height in every cell that `is_floor`.
void mark_drops(const PointsRef& origins, const PointsRef& ends, const RasterRef& floor,
                const Eigen::Ref<const Mask>& is_floor, const FloorOptions& options,
                Eigen::Ref<Raster> rays);

}  // namespace mad_icp::mapping
