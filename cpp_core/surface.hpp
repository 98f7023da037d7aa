// How a node's normal is handed down the tree, and how far a leaf's normal is believed.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "geometry.hpp"
#include "tune.hpp"

namespace mad_icp {

struct TreeOptions {
  float b_max;
  float b_min;
  // Whether flat nodes must also look like something that a sensor at the origin can have seen.
  bool vet_planes;
};

// What a node knows from its ancestors.
struct Surface {
  Eigen::Vector3f normal = Eigen::Vector3f::UnitZ();
  bool flat = false;   // the normal comes from a flat node, and is final
  bool solid = false;  // and the plane is filled with points, not spanned between far-apart ones
};

// Whether the points span a plane. The points of one scan ring do not: range noise spreads them
// along their rays, into a ribbon whose plane passes through the sensor.
inline bool spans_plane(const Shape& shape, std::uint32_t count, float facing) {
  return count >= TUNE(minpts, 5) && shape.variance[1] > TUNEF(ratio, 6) * shape.variance[0] && facing > TUNEF(graze, 0.015) && shape.variance[1] > TUNEF(minw, 0.0004);
}

inline Surface inherit(Surface surface, const Shape& shape, std::uint32_t count, const TreeOptions& options) {
  if (surface.solid || count < 3) return surface;
  const bool thin = shape.thickness < options.b_min;
  if (!options.vet_planes) return {as_vector(shape.normal), thin, thin};

  const Eigen::Vector3f mean = as_vector(shape.mean);
  const float range = mean.norm();
  const float facing = std::abs(mean.dot(as_vector(shape.normal))) / range;
  const bool plane = thin && spans_plane(shape, count, facing);
  if (!surface.flat && (plane || facing > TUNEF(graze2, 0.015))) surface = {as_vector(shape.normal), plane, false};
  // Any two parallel lines span a plane: far down a tunnel, one on each wall would face us.
  surface.solid = plane && std::sqrt(shape.variance[1]) * facing < TUNEF(hollow, 0.025) * range;
  return surface;
}

inline float leaf_weight(const Surface& surface, const Shape& shape, const TreeOptions& options) {
  if (options.vet_planes) return surface.solid ? 1 : surface.flat ? TUNEF(wflat, 0.4) : TUNEF(wrest, 0.15);
  const float thinness = 1 - shape.thickness / options.b_max;
  return std::max(thinness * thinness, 1e-3F);
}

}  // namespace mad_icp
