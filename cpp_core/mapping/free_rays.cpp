#include "mapping/free_rays.hpp"

namespace mad_icp::mapping {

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
