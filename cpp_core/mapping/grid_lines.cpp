#include "mapping/grid_lines.hpp"

#include <algorithm>

namespace mad_icp::mapping {
namespace {

// No planner can pass between its cells, as they share their sides.
void draw_line(const Eigen::Array2i& start, const Eigen::Array2i& way, Eigen::Ref<Grid>& grid) {
  const int steps = way.abs().maxCoeff();
  Eigen::Array2i last = start;
  for (int step = 1; step <= steps; ++step) {
    const Eigen::Array2i cell = start + (way.cast<float>() * step / steps).round().cast<int>();
    grid(cell.y(), cell.x()) = grid(last.y(), cell.x()) = kOccupied;
    last = cell;
  }
}

// To the nearest obstacle in each quarter of the compass.
void join_to_neighbours(const Eigen::Array2i& cell, const Eigen::Ref<const Grid>& reaches,
                        Eigen::Ref<Grid>& grid) {
  const Eigen::Array2i size(reaches.cols(), reaches.rows());
  Eigen::Array2i ahead(1, 0);
  for (int quarter = 0; quarter < 4; ++quarter) {
    const Eigen::Array2i left(-ahead.y(), ahead.x());
    const int reach = static_cast<std::uint8_t>(reaches(cell.y(), cell.x()));
    int least = reach * reach + 1;
    Eigen::Array2i nearest = Eigen::Array2i::Zero();
    for (int along = 1; along * along < least; ++along) {
      for (int across = 1 - along; across <= along; ++across) {
        const Eigen::Array2i way = along * ahead + across * left;
        const Eigen::Array2i other = cell + way;
        if (way.square().sum() >= least || (other < 0).any() || (other >= size).any()) continue;
        if (reaches(other.y(), other.x()) == 0) continue;
        least = way.square().sum();
        nearest = way;
      }
    }
    draw_line(cell, nearest, grid);
    ahead = left;
  }
}

}  // namespace

void join_obstacles(const Eigen::Ref<const Grid>& reaches, Eigen::Ref<Grid> grid) {
  for (int y = 0; y < reaches.rows(); ++y) {
    for (int x = 0; x < reaches.cols(); ++x) {
      if (reaches(y, x) == 0) continue;
      grid(y, x) = kOccupied;
      join_to_neighbours({x, y}, reaches, grid);
    }
  }
}

void trace_free_rays(const Eigen::Ref<const Rays>& rays, Eigen::Ref<Grid> grid) {
  const Eigen::Array2f size(grid.cols(), grid.rows());
  for (Eigen::Index i = 0; i < rays.rows(); ++i) {
    const Eigen::Array2f start = rays.row(i).head<2>();
    const Eigen::Array2f way = Eigen::Array2f(rays.row(i).tail<2>()) - start;
    const int steps = static_cast<int>(way.abs().maxCoeff()) + 1;
    const Eigen::Array2f stride = way / steps;
    Eigen::Array2i last = start.cast<int>();
    for (int step = 0; step <= steps; ++step) {
      const Eigen::Array2f at = start + step * stride;
      if (!((at >= 0).all() && (at < size).all())) break;
      const Eigen::Array2i cell = at.cast<int>();
      // The second test keeps a ray from slipping through a diagonal wall.
      if (grid(cell.y(), cell.x()) == kOccupied ||
          (grid(last.y(), cell.x()) == kOccupied && grid(cell.y(), last.x()) == kOccupied))
        break;
      grid(cell.y(), cell.x()) = kFree;
      last = cell;
    }
  }
}

}  // namespace mad_icp::mapping
