// Standing and moving shapes, and the ranges that a moving sensor measures among them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "raycast/bvh.hpp"
#include "raycast/shape.hpp"

namespace mad_icp::raycast {

// A moment at which the sensor fires all of its beams.
struct Firing {
  Matrix world_from_sensor;
  Vector position;
  float time_s;
};

class World {
 public:
  explicit World(const std::vector<Shape>& shapes);

  // Writes one range for each direction (x, y, z in the sensor's frame, `beams` a firing):
  // kNoHit where nothing is within `max_range_m`.
  void cast(const std::vector<Firing>& firings, const float* directions, std::size_t beams,
            float max_range_m, std::uint64_t seed, float* ranges) const;

 private:
  Bvh standing_;
  std::vector<Shape> moving_;
};

}  // namespace mad_icp::raycast
