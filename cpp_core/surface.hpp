// How a node's normal is handed down the tree, and how far a leaf's normal is believed.
//
// As published, the first thin node on a path gives its normal to all below it. But a LiDAR samples
// in lines, and lines make thin nodes where there is no surface. Those move with the sensor, and
// hold the pose still in a corridor. So the default estimator vets each plane.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "tree.hpp"

namespace mad_icp {

// What a node's own points say about its normal.
struct Plane {
  bool found = false;
  float error2 = 0;    // the variance of the normal's direction, in rad^2
  float width_m = 0;   // the spread of the points across the ray, at its widest
  bool fine = false;   // that spread is a small angle: the plane is not spanned across a void
  bool dense = false;  // a leaf with so many points that it needs no second opinion
};

inline Plane vet_plane(const Shape& shape, std::uint32_t count, const TreeOptions& options) {
  const float kRangeNoise_m = TUNEF(noise, 0.01);
  const float kLargestError_rad = TUNEF(maxerr, 0.35);
  const float kLeastFacing = TUNEF(graze, 0.015);
  const bool is_leaf = shape.length < options.b_max;
  if (count < TUNE(minpts, 5) || (shape.thickness >= options.b_min && !is_leaf)) return {};

  const float range_m = as_vector(shape.mean).norm();
  const Eigen::Vector3f ray = as_vector(shape.mean) / range_m;
  const float facing = std::abs(ray.dot(as_vector(shape.normal)));
  const float along = ray.dot(as_vector(shape.axis));
  const Eigen::Array3f cosines2(facing * facing, 1 - facing * facing - along * along, along * along);
  const Eigen::Array3f variance = as_vector(shape.variance).array().max(0.0F) + 1e-6F;

  // The noise is in the range, so the plane is a regression of range on the two directions across
  // the ray. One scan line has no spread in the second of them, however it bends.
  const float range_variance = 1 / (cosines2 / variance).sum();
  const float wide2 = (variance * (1 - cosines2)).sum();
  const float narrow2 = variance.prod() / (range_variance * wide2);
  const float error2 = cosines2[0] * (range_variance + kRangeNoise_m * kRangeNoise_m) / (static_cast<float>(count - 3) * narrow2);
  const bool found = facing > kLeastFacing && narrow2 > TUNEF(latmin, 1e-5) && error2 < kLargestError_rad * kLargestError_rad && variance[1] > TUNEF(ratio, 0) * variance[0];
  const float width_m = std::sqrt(wide2);
  return {found, error2, width_m, width_m < std::max(TUNEF(hollow, 0.04) * range_m, TUNEF(hmin, 0.75) * options.b_max), is_leaf && count >= TUNE(dense, 12)};
}

inline float sine2_between(const Eigen::Vector3f& a, const Eigen::Vector3f& b) { return 1 - a.dot(b) * a.dot(b); }

inline Surface inherit_as_published(const Surface& parent, const Shape& shape, std::uint32_t count, const TreeOptions& options) {
  if (parent.flat || count < 3) return parent;
  return {as_vector(shape.normal), shape.thickness < options.b_min};
}

// `seconded`: the node's sibling has found the same plane in its own points.
inline Surface inherit_vetted(Surface surface, const Shape& shape, std::uint32_t count, const Plane& own, bool seconded, const TreeOptions& options) {
  const Eigen::Vector3f normal = as_vector(shape.normal);
  if (!own.found) {
    const float towards = normal.dot(as_vector(shape.mean));
    const bool edge_on = towards * towards < TUNEF(graze2, 0.015) * TUNEF(graze2, 0.015) * as_vector(shape.mean).squaredNorm();
    if (!surface.flat && count >= 3 && !edge_on) surface.normal = normal;
    return surface;
  }
  // A door frame is thinner than b_min, yet its points refute the normal of the wall.
  const bool refutes = sine2_between(normal, surface.normal) > TUNEF(refute, 4) * own.error2 + TUNEF(refute0, 0.01);
  if (!surface.flat || refutes) surface = {normal, true, false, own.width_m};
  // Any two parallel lines span a plane: far down a tunnel, one on each wall would face us. But
  // then no much smaller part of it is a plane.
  const bool filled = own.fine && (own.width_m < TUNEF(hcap, 2.5) * options.b_max || own.width_m < surface.width_m / TUNEF(shrink, 3));
  // Lines that lie behind one another, as rings on the ground do, hide no void.
  const bool grazed = own.fine && std::abs(normal.dot(as_vector(shape.mean).normalized())) < TUNEF(grazed, 0.3) && shape.variance[1] > TUNEF(gw, 0.04);
  surface.solid |= own.dense || (seconded && filled) || grazed;
  return surface;
}

inline float leaf_weight(const Surface& surface, const Shape& shape, const TreeOptions& options) {
  if (options.vet_planes) return surface.solid ? 1 : surface.flat ? TUNEF(wflat, 0.4) : TUNEF(wrest, 0.3);
  const float thinness = 1 - shape.thickness / options.b_max;
  return std::max(thinness * thinness, 1e-3F);
}

}  // namespace mad_icp
