// Directions as cells on the faces of a cube, some 3 degrees wide.
#pragma once

#include "common/geometry.hpp"

namespace mad_icp {

constexpr int kCellsPerFaceSide = 32;
constexpr std::size_t kDirectionCells = std::size_t{6} * kCellsPerFaceSide * kCellsPerFaceSide;

inline std::size_t direction_cell(const Vector3& point) {
  constexpr int kSide = kCellsPerFaceSide;
  Eigen::Index axis = 0;
  const double depth = point.cwiseAbs().maxCoeff(&axis) + 1e-9;
  const auto across = [&](Eigen::Index turn) {
    return std::min(static_cast<int>((point[(axis + turn) % 3] / depth + 1) * kSide / 2),
                    kSide - 1);
  };
  return ((2 * axis + (point[axis] < 0 ? 1 : 0)) * kSide + across(1)) * kSide + across(2);
}

}  // namespace mad_icp
