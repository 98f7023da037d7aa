#include "tree/sampling.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_map>
#include <vector>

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

constexpr std::size_t kSampleChunks = 8;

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

float importance(const Leaf& leaf, const Eigen::Matrix3f& rarity) {
  const auto normal = as_vector(leaf.normal);
  return leaf.weight < kVerifiedWeight ? leaf.weight / kUnverifiedWeight
                                       : normal.dot(rarity * normal);
}

// The same number for all leaves in one cell of a grid.
Eigen::Index cell_of(const Eigen::Vector3f& point, float cell_m) {
  Eigen::Index cell = 0;
  for (const float metres : point)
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
    picks[cell_of(as_vector(tree.leaves[i].mean), cell_m)] += importances[i] * rate;
  }
  for (const std::size_t i : rare)
    importances[i] *= std::min(
        kOptions.most_rare_picks / picks[cell_of(as_vector(tree.leaves[i].mean), cell_m)], 1.0F);
}

// Systematic sampling in the tree's order, which spreads the picks evenly.
Buffer<std::uint32_t> pick(const Buffer<float>& importances, std::size_t begin, std::size_t end,
                           float rate) {
  Buffer<std::uint32_t> picked(end - begin + 1);
  std::size_t count = 0;
  std::uint32_t remainder = 0;  // in 65536ths of a pick
  for (std::size_t i = begin; i < end; ++i) {
    remainder += static_cast<std::uint32_t>(65536 * std::min(importances[i] * rate, 1.0F));
    picked[count] = static_cast<std::uint32_t>(i);
    count += remainder >> 16U;
    remainder &= 0xFFFFU;
  }
  picked.resize(count);
  return picked;
}

}  // namespace

SourceLeaves sample_normal_space(const Tree& tree, std::size_t count,
                                 const SweepMotion& deskewed_by, Cpu& cpu) {
  const Buffer<Leaf>& leaves = tree.leaves;
  const auto start = [&](std::size_t chunk) { return leaves.size() * chunk / kSampleChunks; };
  const Eigen::Matrix3f rarity = rarity_of_normals(leaves);
  Buffer<float> importances(leaves.size());
  std::array<float, kSampleChunks> totals{};
  cpu.pool.for_each(kSampleChunks, [&](std::size_t chunk) {
    float total = 0;
    for (std::size_t i = start(chunk); i < start(chunk + 1); ++i) {
      importances[i] = importance(leaves[i], rarity);
      total += importances[i];
    }
    totals[chunk] = total;
  });

  float total = 0;
  for (const float part : totals) total += part;
  if (leaves.size() <= count) total = 1e-3F;
  const float rate = static_cast<float>(count) / total;
  cap_per_voxel(tree, rate, importances);
  std::array<Buffer<std::uint32_t>, kSampleChunks> picked;
  cpu.pool.for_each(kSampleChunks, [&](std::size_t chunk) {
    picked[chunk] = pick(importances, start(chunk), start(chunk + 1), rate);
  });
  Buffer<std::uint32_t> chosen;
  for (const auto& part : picked) chosen.insert(chosen.end(), part.begin(), part.end());

  return chosen_leaves(leaves, chosen, deskewed_by, cpu);
}

SourceLeaves sample_uniformly(const Tree& tree, std::size_t count, const SweepMotion& deskewed_by,
                              Cpu& cpu) {
  Buffer<Leaf> leaves = tree.leaves;
  const auto cell_m = static_cast<float>(kOptions.uniform_voxel_ranges * mean_range_m(tree));

  // A voxel is split by the axis that a normal is nearest to: a post differs from its ground.
  const auto voxel_of = [&](const Leaf& leaf) {
    Eigen::Index axis = 0;
    as_vector(leaf.normal).cwiseAbs().maxCoeff(&axis);
    return 3 * cell_of(as_vector(leaf.mean), cell_m) + axis;
  };
  std::unordered_map<Eigen::Index, float> voxel_weights;
  std::vector<const float*> weight_around;
  weight_around.reserve(leaves.size());
  for (const Leaf& leaf : leaves) {
    float& weight = voxel_weights[voxel_of(leaf)];
    weight += leaf.weight;
    weight_around.push_back(&weight);
  }
  Buffer<float> importances;
  float total = 0;
  for (Leaf& leaf : leaves) {
    importances.push_back(leaf.weight /
                          (*weight_around[importances.size()] + kOptions.least_voxel_weight));
    total += importances.back();
    leaf.weight = 1;
  }
  return chosen_leaves(leaves,
                       pick(importances, 0, leaves.size(), static_cast<float>(count) / total),
                       deskewed_by, cpu);
}

std::vector<std::size_t> places_of(const SourceLeaves& source, double mean_range_m) {
  std::unordered_map<Eigen::Index, std::size_t> numbers;
  std::vector<std::size_t> places;
  for (const Vector3& point : points_of(source)) {
    const Eigen::Index cell = cell_of(
        point.cast<float>(), static_cast<float>(kOptions.uniform_voxel_ranges * mean_range_m));
    places.push_back(numbers.try_emplace(cell, numbers.size()).first->second);
  }
  return places;
}

}  // namespace mad_icp
