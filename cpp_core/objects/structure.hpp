// The large planes that a motion slides along: ground, walls and ceiling. They cannot show that
// motion. What stands out from them can.
#pragma once

#include <optional>
#include <vector>

#include "tree/large_planes.hpp"
#include "tree/source_leaves.hpp"

namespace mad_icp {

constexpr float kFacingCosine = 0.5F;  // from which a normal faces a direction

// How far a point may lie from its surface, if the sensor is `distance_m` from the surface's plane.
inline float noise_m(float distance_m, float range_m) {
  constexpr float kRoughness_m = 0.015F;
  constexpr float kAimError_rad = 0.0015F;
  constexpr float kRangeNoise_m = 0.06F;
  return kRoughness_m + kAimError_rad * range_m + kRangeNoise_m * distance_m / range_m;
}

class Structure {
 public:
  // The planes that run along `way`. It helps to know those of an `earlier` scan, in whose frame
  // this scan is at `pose`.
  Structure(const std::vector<Leaf>& leaves, const Point& way, const Structure* earlier = nullptr,
            const Pose& pose = Pose::Identity());

  // The motions that slide all planes along themselves: orthonormal, and at most three.
  [[nodiscard]] const std::vector<Vector6>& free_motions() const { return free_motions_; }

  // Whether the point is on a plane, but for the sensor's noise.
  [[nodiscard]] bool contains(const Point& point, float range_m) const;

  // Whether two long planes face each other, as in a corridor or a tunnel.
  [[nodiscard]] bool is_enclosed() const { return enclose(planes_); }

  // The direction that all planes run along, if they have but one in common.
  [[nodiscard]] std::optional<Point> axis() const;

  // How sure it is, from 0 to 1, that these points are fixed: they keep close to a plane, as a
  // door frame does, or stand taller than any vehicle.
  [[nodiscard]] float attachment_of(const std::vector<Point>& points) const;

 private:
  LargePlanes planes_;
  std::vector<Vector6> free_motions_;
};

// The direction in which the scan is long and which few of its leaves face.
Point sliding_way(const SourceLeaves& leaves);

}  // namespace mad_icp
