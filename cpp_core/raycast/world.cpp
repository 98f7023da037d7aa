#include "raycast/world.hpp"

#include <algorithm>
#include <iterator>

namespace mad_icp::raycast {
namespace {

std::vector<Shape> select(const std::vector<Shape>& shapes, bool moving) {
  std::vector<Shape> selected;
  std::copy_if(shapes.begin(), shapes.end(), std::back_inserter(selected),
               [&](const Shape& shape) { return (shape.velocity != Vector{}) == moving; });
  return selected;
}

}  // namespace

World::World(const std::vector<Shape>& shapes)
    : standing_(select(shapes, false), 0.0F, 0.0F), moving_(select(shapes, true)) {}

void World::cast(const std::vector<Firing>& firings, const float* directions, std::size_t beams,
                 float max_range_m, std::uint64_t seed, float* ranges) const {
  if (firings.empty()) return;
  const auto [first, last] =
      std::minmax_element(firings.begin(), firings.end(),
                          [](const Firing& a, const Firing& b) { return a.time_s < b.time_s; });
  const Bvh moving(moving_, first->time_s, last->time_s);
  for (const Firing& firing : firings) {
    for (std::size_t beam = 0; beam < beams; ++beam, directions += 3, ++ranges) {
      const Vector direction = {directions[0], directions[1], directions[2]};
      const Ray ray = {firing.position, turned(firing.world_from_sensor, direction), firing.time_s,
                       seed++};
      *ranges = moving.cast(ray, standing_.cast(ray, max_range_m));
      if (*ranges >= max_range_m) *ranges = kNoHit;
    }
  }
}

}  // namespace mad_icp::raycast
