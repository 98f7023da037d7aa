// Lines in an occupancy grid.
#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace mad_icp::mapping {

// As in nav_msgs/OccupancyGrid: a row for each y.
using Grid = Eigen::Matrix<std::int8_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
constexpr std::int8_t kFree = 0;
constexpr std::int8_t kOccupied = 100;

// x and y of the start, then of the end, in cells.
using Rays = Eigen::Matrix<float, Eigen::Dynamic, 4, Eigen::RowMajor>;

// Frees the cells along each ray, up to the first that is occupied.
void trace_free_rays(const Eigen::Ref<const Rays>& rays, Eigen::Ref<Grid> grid);

// `reaches` has, for each cell of an obstacle, the widest gap in cells that may be due to the
// spacing of its points; and zero for the others. Occupies those cells, and lines across such gaps.
void join_obstacles(const Eigen::Ref<const Grid>& reaches, Eigen::Ref<Grid> grid);

}  // namespace mad_icp::mapping
