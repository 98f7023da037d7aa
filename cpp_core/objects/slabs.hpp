// Points sorted into slabs along one axis, so that those near a place are found at once.
#pragma once

#include <vector>

#include "cloud/points.hpp"

namespace mad_icp {

class Slabs {
 public:
  Slabs() = default;
  Slabs(const std::vector<Eigen::Vector3f>& points, Eigen::Index axis, const SimdLoops& simd);

  [[nodiscard]] KernelSums under(const Kernel& kernel) const;

 private:
  [[nodiscard]] std::size_t slab_of(float metres) const;

  const SimdLoops* simd_ = nullptr;
  Points points_;
  std::vector<std::uint32_t> starts_;  // of each slab, and then the end of the last
  Eigen::Index axis_ = 0;
};

}  // namespace mad_icp
