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

constexpr std::size_t kLineChunks = 8;

bool is_scan_line(const Leaf& leaf) { return leaf.weight == kPlanes.scan_line_weight; }

std::vector<Leaf> searched_leaves(const Buffer<Leaf>& leaves, std::size_t lines) {
  const std::size_t line_stride = lines / kOptions.searched_lines + 1;
  const std::size_t other_stride = (leaves.size() - lines) / kOptions.searched_others + 1;
  std::size_t until_line = 1;
  std::size_t until_other = 1;
  std::vector<Leaf> searched;
  searched.reserve(kOptions.searched_lines + kOptions.searched_others);
  for (const Leaf& leaf : leaves) {
    const auto is_line = static_cast<std::size_t>(is_scan_line(leaf));
    until_line -= is_line;
    until_other -= 1 - is_line;
    if (until_line * until_other > 0) continue;
    if (until_line == 0) until_line = line_stride;
    if (until_other == 0) until_other = other_stride;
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

void verify(Leaf& leaf, const Tree& tree, const LargePlanes& planes) {
  const LargePlane* plane = plane_under(as_vector(leaf.mean), planes);
  // Lines can span a false plane that faces the sensor, but not one that runs along the rays.
  if (plane == nullptr || -plane->normal.dot(tree.ray_to(leaf).normalized()) > kPlanes.grazing)
    return;
  std::copy_n(plane->normal.data(), 3, leaf.normal);
  leaf.weight = 1;
}

}  // namespace

void verify_scan_lines(Tree& tree, Cpu& cpu) {
  Buffer<Leaf>& leaves = tree.leaves;
  const auto lines = std::count_if(leaves.begin(), leaves.end(), is_scan_line);
  if (static_cast<double>(lines) < kOptions.least_share * static_cast<double>(leaves.size()))
    return;
  const LargePlanes planes = find_planes(searched_leaves(leaves, lines), Point::Zero(), {});
  if (planes.empty()) return;
  cpu.pool.for_each(kLineChunks, [&](std::size_t chunk) {
    const auto is_unverified = [&](std::size_t i) { return leaves[i].weight < kVerifiedWeight; };
    Indices chosen;
    for (const std::size_t i :
         select(chunk_of(leaves.size(), chunk, kLineChunks), chosen, is_unverified))
      verify(leaves[i], tree, planes);
  });
}

}  // namespace mad_icp
