#include "tree/sampling.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_map>
#include <vector>

#include "common/linear_algebra.hpp"

namespace mad_icp {
namespace {

struct SamplingOptions {
  float least_normal_share = 0.02F;
  float rare_importance = 7;      // that of a normal that some 3 % of the verified leaves share
  float most_rare_picks = 10;     // in one voxel
  double cap_voxel_ranges = 0.4;  // in mean ranges
  double uniform_voxel_ranges = 0.3;
  float least_voxel_weight = 0.3F;
};
constexpr SamplingOptions kOptions;

constexpr std::size_t kChunks = 8;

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

// A normal n is as rare as n' R n says: the inverse of the scatter of all verified normals.
Eigen::Matrix3f rarity_of_normals(const Buffer<Leaf>& leaves) {
  Eigen::Matrix3f scatter = 1e-3F * Eigen::Matrix3f::Identity();
  for (std::size_t i = 0; i < leaves.size(); i += leaves.size() / 1024 + 1) {
    if (leaves[i].weight < kVerifiedWeight) continue;
    scatter += as_vector(leaves[i].normal) * as_vector(leaves[i].normal).transpose();
  }
  return (3 *
          (scatter / scatter.trace() + kOptions.least_normal_share * Eigen::Matrix3f::Identity()))
      .inverse();
}

float importance(const Leaf& leaf, const Eigen::Matrix3f& rarity, float unverified_weight) {
  const auto normal = as_vector(leaf.normal);
  return leaf.weight < kVerifiedWeight
             ? std::max(leaf.weight / kUnverifiedWeight, unverified_weight)
             : normal.dot(rarity * normal);
}

// The same number for all leaves in one cell of a grid.
Eigen::Index cell_of(const Leaf& leaf, float cell_m) {
  Eigen::Index cell = 0;
  for (const float metres : leaf.mean)
    cell = cell * 8191 + static_cast<Eigen::Index>(std::floor(metres / cell_m));
  return cell;
}

// Where few leaves face a direction, one thing nearby, such as a lorry's wheels, can have most of
// them. So each voxel gets only a few picks of such leaves, and the others outvote it.
void cap_per_voxel(const Tree& tree, float rate, Buffer<float>& importances) {
  const auto cell_m = static_cast<float>(kOptions.cap_voxel_ranges * mean_range_m(tree));
  std::vector<std::size_t> rare;
  std::unordered_map<Eigen::Index, float> picks;
  for (std::size_t i = 0; i < importances.size(); ++i) {
    if (importances[i] <= kOptions.rare_importance) continue;
    rare.push_back(i);
    importances[i] = std::min(importances[i], 1 / rate);
    picks[cell_of(tree.leaves[i], cell_m)] += importances[i] * rate;
  }
  for (const std::size_t i : rare)
    importances[i] *=
        std::min(kOptions.most_rare_picks / picks[cell_of(tree.leaves[i], cell_m)], 1.0F);
}

// Systematic sampling in the tree's order, which spreads the picks evenly.
Buffer<std::uint32_t> pick(const Buffer<float>& importances, std::size_t begin, std::size_t end,
                           float rate) {
  Buffer<std::uint32_t> picked(end - begin + 1);
  std::size_t count = 0;
  std::uint32_t credit = 0;  // in 65536ths of a pick
  for (std::size_t i = begin; i < end; ++i) {
    credit += static_cast<std::uint32_t>(65536 * std::min(importances[i] * rate, 1.0F));
    picked[count] = static_cast<std::uint32_t>(i);
    count += credit >> 16U;
    credit &= 0xFFFFU;
  }
  picked.resize(count);
  return picked;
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

SourceLeaves gather(const Buffer<Leaf>& leaves, const Buffer<std::uint32_t>& chosen,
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

}  // namespace

SourceLeaves all_leaves(const Tree& tree) {
  SourceLeaves source = with_room_for(tree.leaves.size());
  for (std::size_t i = 0; i < source.count; ++i) put(source, i, tree.leaves[i]);
  sum_weights(source);
  return source;
}

SourceLeaves sample_normal_space(const Tree& tree, std::size_t count,
                                 const SweepMotion& deskewed_by, Cpu& cpu,
                                 double unverified_weight) {
  const Buffer<Leaf>& leaves = tree.leaves;
  const auto start = [&](std::size_t chunk) { return leaves.size() * chunk / kChunks; };
  const Eigen::Matrix3f rarity = rarity_of_normals(leaves);
  Buffer<float> importances(leaves.size());
  std::array<float, kChunks> totals{};
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    float total = 0;
    for (std::size_t i = start(chunk); i < start(chunk + 1); ++i) {
      importances[i] = importance(leaves[i], rarity, static_cast<float>(unverified_weight));
      total += importances[i];
    }
    totals[chunk] = total;
  });

  float total = 0;
  for (const float part : totals) total += part;
  if (leaves.size() <= count) total = 1e-3F;
  const float rate = static_cast<float>(count) / total;
  cap_per_voxel(tree, rate, importances);
  std::array<Buffer<std::uint32_t>, kChunks> picked;
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    picked[chunk] = pick(importances, start(chunk), start(chunk + 1), rate);
  });
  Buffer<std::uint32_t> chosen;
  for (const auto& part : picked) chosen.insert(chosen.end(), part.begin(), part.end());

  return gather(leaves, chosen, deskewed_by, cpu);
}

SourceLeaves sample_uniformly(const Tree& tree, std::size_t count, const SweepMotion& deskewed_by,
                              Cpu& cpu) {
  Buffer<Leaf> leaves = tree.leaves;
  const auto cell_m = static_cast<float>(kOptions.uniform_voxel_ranges * mean_range_m(tree));

  // A voxel is split by the axis that a normal is nearest to: a post differs from its ground.
  const auto voxel_of = [&](const Leaf& leaf) {
    Eigen::Index axis = 0;
    as_vector(leaf.normal).cwiseAbs().maxCoeff(&axis);
    return 3 * cell_of(leaf, cell_m) + axis;
  };
  std::unordered_map<Eigen::Index, float> voxel_weights;
  for (const Leaf& leaf : leaves) voxel_weights[voxel_of(leaf)] += leaf.weight;
  Buffer<float> importances;
  float total = 0;
  for (Leaf& leaf : leaves) {
    importances.push_back(leaf.weight /
                          (voxel_weights[voxel_of(leaf)] + kOptions.least_voxel_weight));
    total += importances.back();
    leaf.weight = 1;
  }
  return gather(leaves, pick(importances, 0, leaves.size(), static_cast<float>(count) / total),
                deskewed_by, cpu);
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
