#include "tree/scan_lines.hpp"

#include <algorithm>
#include <cmath>

#include "tree/large_planes.hpp"
#include "tree/surface.hpp"

namespace mad_icp {
namespace {

struct ScanLineOptions {
  double least_share = 0.03;  // of the leaves: a dense sensor has no need
  std::size_t searched_lines = 500;
  std::size_t searched_others = 100;  // their rays refute a plane that cuts through the room
};
constexpr ScanLineOptions kOptions;

bool is_scan_line(const Leaf& leaf) { return leaf.weight == kPlanes.scan_line_weight; }

std::vector<Leaf> searched_leaves(const Buffer<Leaf>& leaves, std::size_t lines) {
  const std::size_t line_stride = lines / kOptions.searched_lines + 1;
  const std::size_t other_stride = (leaves.size() - lines) / kOptions.searched_others + 1;
  std::size_t until_line = 1;
  std::size_t until_other = 1;
  std::vector<Leaf> searched;
  for (const Leaf& leaf : leaves) {
    std::size_t& until = is_scan_line(leaf) ? until_line : until_other;
    if (--until > 0) continue;
    until = is_scan_line(leaf) ? line_stride : other_stride;
    searched.push_back(leaf);
  }
  return searched;
}

const LargePlane* plane_under(const Point& point, const LargePlanes& planes) {
  const LargePlane* nearest = nullptr;
  float least_m = plane_tolerance_m(point.norm());
  for (const LargePlane& plane : planes) {
    const float apart_m = std::abs(plane.height_of(point));
    if (apart_m < least_m) nearest = &plane;
    least_m = std::min(least_m, apart_m);
  }
  return nearest;
}

}  // namespace

void verify_scan_lines(Tree& tree) {
  const auto lines = std::count_if(tree.leaves.begin(), tree.leaves.end(), is_scan_line);
  if (static_cast<double>(lines) < kOptions.least_share * static_cast<double>(tree.leaves.size()))
    return;
  const LargePlanes planes = find_planes(searched_leaves(tree.leaves, lines), Point::Zero(), {});
  if (planes.empty()) return;
  for (Leaf& leaf : tree.leaves) {
    if (leaf.weight >= kVerifiedWeight) continue;
    const LargePlane* plane = plane_under(as_vector(leaf.mean), planes);
    // Lines can span a false plane that faces the sensor, but not one that runs along the rays.
    if (plane == nullptr || -plane->normal.dot(tree.ray_to(leaf).normalized()) > kPlanes.grazing)
      continue;
    std::copy_n(plane->normal.data(), 3, leaf.normal);
    leaf.weight = 1;
  }
}

}  // namespace mad_icp
