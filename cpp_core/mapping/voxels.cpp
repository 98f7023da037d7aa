#include "mapping/voxels.hpp"

namespace mad_icp::mapping {
namespace {

std::uint64_t key_of(const Eigen::Vector3i& voxel) {
  const auto bits = [&](int axis) { return static_cast<std::uint64_t>(voxel[axis]) & 0x1FFFFFU; };
  return bits(0) << 42U | bits(1) << 21U | bits(2);
}

}  // namespace

VoxelIndex::VoxelIndex(std::size_t most_voxels) {
  while ((std::size_t{1} << bits_) < most_voxels + most_voxels / 2) ++bits_;
  slots_.assign(std::size_t{1} << bits_, kAbsent);
}

std::size_t VoxelIndex::slot_of(std::uint64_t key) const {
  std::size_t slot = (key * 0x9E3779B97F4A7C15U) >> (64 - bits_);
  while (slots_[slot] != kAbsent && keys_[slots_[slot]] != key)
    slot = (slot + 1) & (slots_.size() - 1);
  return slot;
}

std::int32_t VoxelIndex::insert(const Eigen::Vector3i& voxel) {
  const std::uint64_t key = key_of(voxel);
  std::int32_t& number = slots_[slot_of(key)];
  if (number == kAbsent) {
    number = static_cast<std::int32_t>(keys_.size());
    keys_.push_back(key);
  }
  return number;
}

std::int32_t VoxelIndex::find(const Eigen::Vector3i& voxel) const {
  return slots_[slot_of(key_of(voxel))];
}

Indices first_in_each_voxel(const PointsRef& points, float voxel_m) {
  VoxelIndex index(points.rows());
  Indices firsts;
  for (std::int32_t i = 0; i < points.rows(); ++i) {
    const auto number = index.insert(voxel_of(points.row(i), 1 / voxel_m));
    if (static_cast<std::size_t>(number) == firsts.size()) firsts.push_back(i);
  }
  return firsts;
}

Indices in_company(const PointsRef& points, float voxel_m, int fewest) {
  VoxelIndex index(points.rows());
  Indices numbers(points.rows());
  Indices counts(points.rows());
  for (std::int32_t i = 0; i < points.rows(); ++i)
    ++counts[numbers[i] = index.insert(voxel_of(points.row(i), 1 / voxel_m))];
  Indices kept;
  for (std::int32_t i = 0; i < points.rows(); ++i) {
    int count = counts[numbers[i]];
    for (int step = 0; step < 27 && count < fewest; ++step) {
      const Eigen::Vector3i way(step % 3 - 1, step / 3 % 3 - 1, step / 9 - 1);
      const std::int32_t other = index.find(voxel_of(points.row(i), 1 / voxel_m) + way);
      if (other != VoxelIndex::kAbsent && other != numbers[i]) count += counts[other];
    }
    if (count >= fewest) kept.push_back(i);
  }
  return kept;
}

}  // namespace mad_icp::mapping
