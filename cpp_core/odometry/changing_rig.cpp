#include "odometry/changing_rig.hpp"

#include <utility>

#include "odometry/odometry.hpp"

namespace mad_icp {

std::optional<Tree> without_new_sensors(const Tree& tree, const SensorSet& mapped) {
  if ((tree.sensors() & ~mapped).none() || (tree.sensors() & mapped).none()) return std::nullopt;
  Tree known = {{}, {}, tree.rig};
  for (const Leaf& leaf : tree.leaves) {
    if (mapped[tree.sensor_of(leaf)]) known.leaves.push_back(leaf);
  }
  return known.leaves.empty() ? std::nullopt : std::optional(known);
}

void keep_sensors_of(const Scan& second, Candidate& first, TreeBuilder& builder) {
  const Points& points = first.scan->points;
  const SensorSet kept = second.points.rig ? second.points.rig->sensors : SensorSet(1);
  if (!points.rig || (points.rig->sensors & ~kept).none()) return;
  Buffer<std::uint32_t> indices;
  for (std::uint32_t i = 0; i < points.size(); ++i) {
    if (kept[points.sensors[i]]) indices.push_back(i);
  }
  if (indices.size() < kLeastPoints) return;
  Scan scan = {gather(points, indices), first.scan->end_s, first.scan->duration_s};
  if (scan.points.rig) scan.points.rig->sensors &= kept;
  first.scan = std::make_shared<const Scan>(std::move(scan));
  first.tree = builder.build(*first.scan, {});
}

}  // namespace mad_icp
