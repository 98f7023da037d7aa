#include "tree/source_leaves.hpp"

#include <algorithm>

#include "common/linear_algebra.hpp"

namespace mad_icp {
namespace {

SourceLeaves with_room_for(std::size_t count) {
  SourceLeaves source;
  source.count = count;
  source.blocks.resize((count + kBlockSize - 1) / kBlockSize);
  if (count > 0) source.blocks.back() = SourceBlock{};
  return source;
}

void put(SourceLeaves& source, std::size_t place, const Leaf& leaf) {
  SourceBlock& block = source.blocks[place / kBlockSize];
  const std::size_t lane = place % kBlockSize;
  for (int axis = 0; axis < 3; ++axis) {
    block.point[axis][lane] = leaf.mean[axis];
    block.normal[axis][lane] = leaf.normal[axis];
  }
  block.time[lane] = leaf.time;
  block.weight[lane] = leaf.weight;
}

Leaf get(const SourceLeaves& source, std::size_t place) {
  const SourceBlock& block = source.blocks[place / kBlockSize];
  const std::size_t i = place % kBlockSize;
  return {{block.point[0][i], block.point[1][i], block.point[2][i]},
          block.time[i],
          {block.normal[0][i], block.normal[1][i], block.normal[2][i]},
          block.weight[i]};
}

void deskew(SourceBlock& block, const SweepMotion& sweep, const SimdLoops& simd) {
  const Columns columns = {block.point[0], block.point[1], block.point[2], block.time};
  simd.deskew(columns, columns, {0, kBlockSize}, sweep);
}

void undo_deskewing(SourceBlock& block, SweepMotion sweep, const SimdLoops& simd) {
  for (float& value : sweep.twist) value = -value;
  for (float& value : sweep.acceleration) value = -value;
  deskew(block, sweep, simd);
}

void sum_weights(SourceLeaves& source) {
  Eigen::Matrix3f normals = Eigen::Matrix3f::Zero();
  for (std::size_t i = 0; i < source.count; ++i) {
    const Leaf leaf = get(source, i);
    source.weight += leaf.weight;
    if (leaf.weight >= kVerifiedWeight)
      normals += as_vector(leaf.normal) * as_vector(leaf.normal).transpose();
  }
  source.normals = normals.cast<double>();
}

}  // namespace

SourceLeaves all_leaves(const Tree& tree) {
  SourceLeaves source = with_room_for(tree.leaves.size());
  for (std::size_t i = 0; i < source.count; ++i) put(source, i, tree.leaves[i]);
  sum_weights(source);
  return source;
}

SourceLeaves chosen_leaves(const Buffer<Leaf>& leaves, const Indices& chosen,
                           const SweepMotion& deskewed_by, Cpu& cpu) {
  SourceLeaves source = with_room_for(chosen.size());
  cpu.pool.for_each(source.blocks.size(), [&](std::size_t block) {
    const std::size_t end = std::min((block + 1) * kBlockSize, chosen.size());
    for (std::size_t i = block * kBlockSize; i < end; ++i) put(source, i, leaves[chosen[i]]);
    undo_deskewing(source.blocks[block], deskewed_by, cpu.simd);
  });
  sum_weights(source);
  return source;
}

std::vector<Leaf> deskewed_leaves(const SourceLeaves& source, const SweepMotion& sweep, Cpu& cpu) {
  SourceLeaves moved = source;
  for (SourceBlock& block : moved.blocks) deskew(block, sweep, cpu.simd);
  std::vector<Leaf> leaves(source.count);
  for (std::size_t i = 0; i < source.count; ++i) leaves[i] = get(moved, i);
  return leaves;
}

SourceLeaves without(const SourceLeaves& source, const std::vector<bool>& dropped) {
  SourceLeaves kept = with_room_for(std::count(dropped.begin(), dropped.end(), false));
  for (std::size_t i = 0, next = 0; i < source.count; ++i) {
    if (!dropped[i]) put(kept, next++, get(source, i));
  }
  sum_weights(kept);
  return kept;
}

std::vector<Vector3> points_of(const SourceLeaves& source) {
  std::vector<Vector3> points(source.count);
  for (std::size_t i = 0; i < source.count; ++i) {
    const Leaf leaf = get(source, i);
    points[i] = as_vector(leaf.mean).cast<double>();
  }
  return points;
}

Matrix3 principal_axes(const SourceLeaves& source) {
  Matrix3 scatter = Matrix3::Zero();
  for (const Vector3& point : points_of(source)) scatter += point * point.transpose();
  return eigen_pairs(scatter, Matrix3::Identity()).vectors;
}

SourceLeaves downsample(const SourceLeaves& source, std::size_t count) {
  SourceLeaves thinned = with_room_for(std::min(count, source.count));
  for (std::size_t i = 0; i < thinned.count; ++i)
    put(thinned, i, get(source, i * source.count / thinned.count));
  sum_weights(thinned);
  return thinned;
}

}  // namespace mad_icp
