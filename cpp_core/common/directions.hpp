// Directions as cells on the faces of a cube, some 3 degrees wide.
#pragma once

#include <algorithm>

#include "common/geometry.hpp"

namespace mad_icp {

constexpr int kCellsPerFaceSide = 32;
constexpr std::size_t kDirectionCells = std::size_t{6} * kCellsPerFaceSide * kCellsPerFaceSide;

// Without a branch, as successive directions follow no pattern.
inline std::size_t direction_cell(const Eigen::Vector3f& point) {
  constexpr int kSide = kCellsPerFaceSide;
  const float round[5] = {point.x(), point.y(), point.z(), point.x(), point.y()};
  const Eigen::Vector3f size = point.cwiseAbs();
  const int level_axis = static_cast<int>(size.y() > size.x());
  const int axis = std::max(level_axis, 2 * static_cast<int>(size.z() > size[level_axis]));
  const float scale = kSide / 2.0F / (size[axis] + 1e-9F);
  const auto across = [&](int turn) {
    return std::min(static_cast<int>(round[axis + turn] * scale + kSide / 2.0F), kSide - 1);
  };
  return ((2 * axis + static_cast<int>(round[axis] < 0)) * kSide + across(1)) * kSide + across(2);
}

}  // namespace mad_icp
