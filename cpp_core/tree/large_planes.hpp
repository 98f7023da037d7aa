// Finds the large planes among a scan's leaves, by sequential RANSAC.
#pragma once

#include <vector>

#include "tree/tree.hpp"

namespace mad_icp {

using Point = Eigen::Vector3f;

struct LargePlane {
  Point normal;  // towards the sensor
  float offset_m;
  float rms_m = 0;
  float length_m = 0;
  std::vector<Point> samples = {};

  [[nodiscard]] float height_of(const Point& point) const { return normal.dot(point) - offset_m; }
  [[nodiscard]] bool faces(const LargePlane& other) const {
    return normal.dot(other.normal) < -0.9F;
  }
};

using LargePlanes = std::vector<LargePlane>;

// How far a leaf may lie from its plane.
float plane_tolerance_m(float range_m);

// Those that run along `way`, or all if that is zero. The `known` ones are tried first.
LargePlanes find_planes(const std::vector<Leaf>& leaves, const Point& way,
                        const LargePlanes& known);

// Whether two of them face each other, as in a corridor or a tunnel.
bool enclose(const LargePlanes& planes);

}  // namespace mad_icp
