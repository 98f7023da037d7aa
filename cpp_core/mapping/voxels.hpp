// Points as rows, and the voxels that they lie in.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace mad_icp::mapping {

using Point = Eigen::Vector3f;
using PointRows = Eigen::Matrix<float, Eigen::Dynamic, 3, Eigen::RowMajor>;
using PointsRef = Eigen::Ref<const PointRows>;
using Indices = std::vector<std::int32_t>;

inline Eigen::Vector3i voxel_of(const Point& point, float per_metre) {
  const Point scaled = point * per_metre;
  const Eigen::Vector3i whole = scaled.cast<int>();
  return whole - (scaled.array() < whole.cast<float>().array()).matrix().cast<int>();
}

// Numbers voxels in the order of their arrival. They must be within 2^20 voxels of the origin.
class VoxelIndex {
 public:
  static constexpr std::int32_t kAbsent = -1;

  explicit VoxelIndex(std::size_t most_voxels);

  std::int32_t insert(const Eigen::Vector3i& voxel);
  [[nodiscard]] std::int32_t find(const Eigen::Vector3i& voxel) const;

 private:
  [[nodiscard]] std::size_t slot_of(std::uint64_t key) const;

  int bits_ = 4;
  std::vector<std::int32_t> slots_;
  std::vector<std::uint64_t> keys_;
};

Indices first_in_each_voxel(const PointsRef& points, float voxel_m);

// Those points with at least `fewest` in their voxel and the 26 round it, themselves included.
Indices in_company(const PointsRef& points, float voxel_m, int fewest);

}  // namespace mad_icp::mapping
