// How a node's normal is propagated down the tree, and how much a leaf's normal counts.
//
// As published, the first thin node on a path gives its normal to all below it. But a LiDAR samples
// in lines, and lines make thin nodes where there is no surface. Those move with the sensor, and
// hold the pose still in a corridor. So the default estimator validates each plane.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "common/geometry.hpp"
#include "common/selection.hpp"

namespace mad_icp {

struct TreeOptions {
  float b_max;
  float b_min;
  // Whether flat nodes must also look like something that their sensor can have seen.
  bool validate_planes;
};

// What a node knows from its ancestors.
struct Surface {
  Eigen::Vector3f normal = Eigen::Vector3f::UnitZ();
  bool flat = false;      // the normal comes from a flat node, and is final
  bool verified = false;  // and the plane is filled with points, not spanned between far-apart ones
  float size_m = 1e9F;    // of the node that the normal comes from
  bool edge_on = false;   // the normal is that of a single scan line
};

struct PlaneOptions {
  // Cosines between a normal and the ray.
  float edge_on = 0.015F;  // below it the sensor cannot have seen the plane
  float grazing = 0.3F;    // a floor that is seen from afar
  float least_noise_m = 0.01F;
  std::uint32_t least_points = 5;
  std::uint32_t dense_points = 12;
  float least_spread_m2 = 1e-5F;    // in the second direction across the ray
  float largest_error_rad = 0.35F;  // of the normal
  float sharp_error_rad2 = 0.002F;
  float narrow_rad = 0.04F;
  // In b_max.
  float narrow_leaves = 0.75F;
  float filled_leaves = 2.5F;
  float scan_line_leaves = 1.6F;  // the size that a lone scan line counts as
  float confirming_sine2 = 0.1F;  // between the normals of siblings
  float same_normal_rad = 0.1F;
  float least_f_statistic = 25;
  float flat_weight = 0.4F;  // of a leaf whose plane is not verified
  float scan_line_weight = 1e-3F;
  float spacing_ratio = 0.005F;  // of neighbouring points, to their range
};
constexpr PlaneOptions kPlanes;

// What a node's own points say about its plane.
struct Plane {
  bool found = false;
  bool dense = false;        // a leaf with so many points that it needs no second opinion
  bool narrow = false;       // it covers a small angle
  bool grazing = false;      // the rays meet it at a small angle
  float range_variance = 0;  // of the points around it, along the ray, in m^2
  float error2 = 0;          // the variance of the normal's direction, in rad^2
  float width_m = 0;         // the spread of the points across the ray
};

// Whether it has enough points, and is thin or a leaf.
inline bool may_be_plane(const NodePca& pca, std::uint32_t count, const TreeOptions& options) {
  return both(count >= kPlanes.least_points,
              !both(pca.thickness >= options.b_min, pca.length >= options.b_max));
}

inline Plane validate_plane(const NodePca& pca, std::uint32_t count, const TreeOptions& options) {
  const float range2 = as_vector(pca.mean).squaredNorm();
  const auto cosine2 = [&](const float (&direction)[3]) {
    const float along = as_vector(pca.mean).dot(as_vector(direction));
    return along * along / range2;
  };
  const float facing2 = cosine2(pca.normal);
  const float lengthwise2 = cosine2(pca.axis);
  const Eigen::Array3f cosines2(facing2, 1 - facing2 - lengthwise2, lengthwise2);
  const Eigen::Array3f variance = as_vector(pca.variance).array().max(0.0F) + 1e-6F;

  // The noise is in the range, so the plane is a regression of range on the two directions across
  // the ray. One scan line has no spread in the second of them, however it bends.
  const float range_variance = 1 / (cosines2 / variance).sum();
  const float wide2 = (variance * (1 - cosines2)).sum();
  const float slim2 = variance.prod() / (range_variance * wide2);
  Plane plane;
  plane.error2 = facing2 * (range_variance + kPlanes.least_noise_m * kPlanes.least_noise_m) /
                 (static_cast<float>(count - 3) * slim2);
  plane.found = facing2 > kPlanes.edge_on * kPlanes.edge_on && slim2 > kPlanes.least_spread_m2 &&
                plane.error2 < kPlanes.largest_error_rad * kPlanes.largest_error_rad;
  plane.width_m = std::sqrt(wide2);
  plane.narrow = wide2 < kPlanes.narrow_rad * kPlanes.narrow_rad * range2 ||
                 plane.width_m < kPlanes.narrow_leaves * options.b_max;
  plane.grazing = facing2 < kPlanes.grazing * kPlanes.grazing;
  plane.range_variance = range_variance;
  plane.dense = pca.length < options.b_max && count >= kPlanes.dense_points;
  return plane;
}

inline float sine2_between(const Eigen::Vector3f& a, const Eigen::Vector3f& b) {
  return 1 - a.dot(b) * a.dot(b);
}

// Whether two siblings that have each found a plane in their own points have found the same one.
inline bool confirm_each_other(const NodePca& one, const NodePca& other) {
  return sine2_between(as_vector(one.normal), as_vector(other.normal)) < kPlanes.confirming_sine2;
}

inline Surface surface_as_published(const NodePca& pca, const TreeOptions& options) {
  return {as_vector(pca.normal), pca.thickness < options.b_min};
}

// For a node on no known plane. The normal of a scan line is at right angles to its rays, whatever
// the surface. It travels with the sensor, so it only serves to look for the line's large plane.
inline Surface guess_surface(const Surface& parent, const NodePca& pca,
                             const TreeOptions& options) {
  const float towards = as_vector(pca.normal).dot(as_vector(pca.mean));
  const bool edge_on =
      towards * towards < kPlanes.edge_on * kPlanes.edge_on * as_vector(pca.mean).squaredNorm();
  const float scan_line_m = kPlanes.scan_line_leaves * options.b_max;
  if (edge_on && parent.size_m < scan_line_m) return parent;
  const float size_m = std::max(pca.length, edge_on ? scan_line_m : 0);
  return {as_vector(pca.normal), false, false, size_m, edge_on};
}

// Noise in the range tilts the direction of least variance away from the ray. The regression of
// range on the two directions across the ray has no such bias.
inline Eigen::Vector3f regression_normal(const NodePca& pca) {
  Eigen::Matrix3f axes;
  axes << as_vector(pca.normal), as_vector(pca.normal).cross(as_vector(pca.axis)),
      as_vector(pca.axis);
  const Eigen::Array3f ray = axes.transpose() * as_vector(pca.mean);
  const Eigen::Array3f variance = as_vector(pca.variance).array().max(0.0F) + 1e-6F;
  return (axes * (ray / variance).matrix()).normalized();
}

// Whether the node's points fit their own plane far better than one with this normal: an F-test on
// the ranges. A door frame is thinner than b_min, yet its points refute the normal of the wall.
inline bool rejects(const NodePca& pca, std::uint32_t count, const Plane& own,
                    const Eigen::Vector3f& normal) {
  const float thin2 = 1 - sine2_between(normal, as_vector(pca.normal));
  if (1 - thin2 <= kPlanes.same_normal_rad * kPlanes.same_normal_rad) return false;
  const float long2 = 1 - sine2_between(normal, as_vector(pca.axis));
  const float variance =
      as_vector(pca.variance).dot(Eigen::Vector3f(thin2, 1 - thin2 - long2, long2));
  const float towards = normal.dot(as_vector(pca.mean));
  const float range_variance =
      variance * as_vector(pca.mean).squaredNorm() / (towards * towards + 1e-12F);
  return static_cast<float>(count - 3) * (range_variance - own.range_variance) >
         kPlanes.least_f_statistic *
             (own.range_variance + kPlanes.least_noise_m * kPlanes.least_noise_m);
}

// For a node that has found a plane of its own.
inline Surface surface_on_plane(Surface surface, const NodePca& pca, std::uint32_t count,
                                const Plane& own, bool confirmed, const TreeOptions& options) {
  if (!surface.flat || rejects(pca, count, own, surface.normal)) {
    surface = {regression_normal(pca), true, false, own.width_m};
  }
  // Any two parallel lines span a plane: far down a tunnel, one on each wall would face us. But
  // then no much smaller part of it is a plane. A plane that runs along the rays is no such false
  // plane, and a sparse sensor's floor is never filled.
  const bool filled =
      own.width_m < std::max(kPlanes.filled_leaves * options.b_max, surface.size_m / 3);
  surface.verified |= own.dense || (own.narrow && confirmed && filled) ||
                      (own.grazing && (confirmed || own.error2 < kPlanes.sharp_error_rad2));
  return surface;
}

inline float weight_of(const Surface& surface, const NodePca& pca, const TreeOptions& options) {
  if (!options.validate_planes) {
    const float thinness = 1 - pca.thickness / options.b_max;
    return std::max(thinness * thinness, 1e-3F);
  }
  // The farther apart the points behind a normal, the less it means.
  const float spacing_m = options.b_max + kPlanes.spacing_ratio * as_vector(pca.mean).norm();
  const float closeness = std::min(spacing_m / (surface.size_m + 1e-6F), 1.0F);
  // A table, since branches would be mispredicted. Verified implies flat, and edge-on not flat.
  const float weights[] = {kUnverifiedWeight * closeness * closeness, kPlanes.flat_weight, 1,
                           kPlanes.scan_line_weight};
  return weights[static_cast<int>(surface.flat) + static_cast<int>(surface.verified) +
                 3 * static_cast<int>(surface.edge_on)];
}

// Sets all of the leaf but its mean.
inline void set_surface(Leaf& leaf, const Surface& surface, const NodePca& pca,
                        const TreeOptions& options) {
  // Turned to the sensor, so that the two sides of a stair or a wall are not taken for each other.
  const float side = std::copysign(1.0F, -surface.normal.dot(as_vector(pca.mean)));
  leaf.weight = weight_of(surface, pca, options);
  leaf.time = pca.time;
  for (int axis = 0; axis < 3; ++axis) leaf.normal[axis] = side * surface.normal[axis];
}

}  // namespace mad_icp
