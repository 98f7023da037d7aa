// The SIMD loops that match leaves and sum their normal equations, against plain loops.
#include <algorithm>
#include <cmath>

#include "test/support.hpp"

namespace mad_icp {
namespace {

FOR_EACH_INSTRUCTION_SET(ResidualKernels);

constexpr int kBlocks = 3;
constexpr int kKeyframes = 2;

Motion brisk_motion() {
  return {exp(six(0.03, -0.02, 0.01, 0.01, 0, -0.01)), six(2, 1, 0, 0.1, 0.2, -0.5),
          six(3, 0, 1, 2, -1, 4)};
}

// Every seventh lane is unused.
std::vector<SourceBlock> random_queries(Random& random) {
  std::vector<SourceBlock> blocks(kBlocks);
  for (SourceBlock& block : blocks) {
    for (int i = 0; i < kBlockSize; ++i) {
      set_lane(block.point, i, hall_point(random));
      set_lane(block.normal, i, random.vector<3>(1).normalized());
      block.time[i] = static_cast<float>(random.uniform(-0.1, 0));
      block.weight[i] = i % 7 == 0 ? 0 : 1;
    }
  }
  return blocks;
}

Vector3 deskewed_query(const SourceBlock& block, int i, const Motion& motion) {
  return within_sweep(motion, block.time[i]) * lane(block.point, i);
}

TEST_P(ResidualKernels, MatchOffersThePlaneOfEachLeafWithinTheRadius) {
  Cpu cpu(1, simd_);
  const Motion motion = brisk_motion();
  const Pose poses[kKeyframes] = {motion.pose, exp(six(0.1, 0, 0.05, 0, 0.02, 0.05))};
  std::vector<Tree> trees;
  std::vector<KeyframeView> views;
  trees.reserve(kKeyframes);
  for (const Pose& pose : poses) {
    trees.push_back(TreeBuilder({0.2F, 0.1F, false}, cpu).build(as_points(hall(3000, random_))));
    views.push_back({trees.back().nodes.data(), trees.back().leaves.data(), to_rigid(pose)});
  }
  const auto source = random_queries(random_);
  std::vector<MatchBlock> matches(kBlocks * kKeyframes);
  MatchCounts counts{};
  simd_.match({views.data(), kKeyframes, motion.sweep_motion(), 0.1F, 0.02F, Normals::kOfTheMap},
              source.data(), kBlocks, matches.data(), counts);

  int leaves_matched_in[4] = {};  // no keyframe, the first, the second, both
  for (int n = 0; n < kBlocks * kBlockSize; ++n) {
    const auto [block, i] = std::div(n, kBlockSize);
    const Vector3 point = deskewed_query(source[block], i, motion);
    int matched_in = 0;
    for (int k = 0; k < kKeyframes; ++k) {
      const Leaf& leaf = trees[k].leaves[leaf_of(trees[k], poses[k] * point)];
      const Vector3 mean = poses[k].inverse() * triple(leaf.mean);
      const Vector3 normal = poses[k].linear().transpose() * triple(leaf.normal);
      const bool near = (point - mean).norm() < 0.1 + 0.02 * point.norm();
      const bool kept = near && source[block].weight[i] > 0;
      const MatchBlock& match = matches[block * kKeyframes + k];
      ASSERT_EQ(match.weight[i], kept ? leaf.weight : 0);
      if (!kept) continue;
      matched_in += 1 << k;
      EXPECT_LT(apart(lane(match.normal, i), normal), 1e-6);
      EXPECT_NEAR(match.offset[i], normal.dot(mean), 1e-5);
      const double cosine = std::max(normal.dot(lane(source[block].normal, i)), 1e-3);
      EXPECT_NEAR(match.agreement[i], leaf.weight >= kVerifiedWeight ? cosine : -cosine, 1e-6);
    }
    ++leaves_matched_in[matched_in];
  }
  const auto [none, first, second, both] = leaves_matched_in;
  EXPECT_GT(std::min({none, first, second, both}), 5);
  EXPECT_EQ(counts.matched, first + second + both);
  EXPECT_NEAR(counts.supplied[0], first + both / 2.0, 1e-3);
  EXPECT_NEAR(counts.supplied[1], second + both / 2.0, 1e-3);
}

// Two points on a sphere are no distance apart along the mean of their normals.
TEST_P(ResidualKernels, TheNormalsOfBothLeavesCancelACurve) {
  const Vector3 centre(5, 0, 0);
  const Node root = {{}, ~0};
  const Leaf leaf = {{4, 0, 0}, 0, {-1, 0, 0}, 1};
  const KeyframeView view = {&root, &leaf, to_rigid(Pose::Identity())};
  SourceBlock source{};
  for (int i = 0; i < kBlockSize; ++i) {
    const Vector3 normal(-std::cos(0.02 * i), std::sin(0.02 * i), 0);
    set_lane(source.normal, i, normal);
    set_lane(source.point, i, centre + normal);
    source.weight[i] = 1;
  }
  MatchBlock match{};
  MatchCounts counts{};
  simd_.match({&view, 1, {}, 2, 0, Normals::kOfBoth}, &source, 1, &match, counts);
  for (int i = 0; i < kBlockSize; ++i) {
    const bool alike = std::cos(0.02 * i) > kLikeSurfaces;
    EXPECT_NEAR(lane(match.normal, i).dot(lane(source.point, i)) - match.offset[i],
                alike ? 0 : std::cos(0.02 * i) - 1, 1e-5);
  }
}

// Planes within 0.3 m of each query, all of them like its own surface.
std::vector<MatchBlock> random_matches(const std::vector<SourceBlock>& source, Random& random) {
  std::vector<MatchBlock> matches(kBlocks * kKeyframes);
  for (int n = 0; n < kBlocks * kKeyframes; ++n) {
    const SourceBlock& block = source[n / kKeyframes];
    for (int i = 0; i < kBlockSize; ++i) {
      const Vector3 normal = random.vector<3>(1).normalized();
      const Vector3 point = deskewed_query(block, i, brisk_motion());
      set_lane(matches[n].normal, i, normal);
      matches[n].offset[i] = static_cast<float>(normal.dot(point) + random.uniform(-0.3, 0.3));
      const double weight = std::clamp(random.uniform(-0.5, 2), 0.0, 1.0);
      matches[n].weight[i] = block.weight[i] * static_cast<float>(weight);
      matches[n].agreement[i] = 1;
    }
  }
  return matches;
}

LinearizeTask task_with(Loss loss, int powers) {
  LinearizeTask task{};
  task.keyframe_count = kKeyframes;
  task.moved = to_rigid(brisk_motion().pose);
  task.sweep = brisk_motion().sweep_motion();
  task.loss = loss;
  task.kernel_m = 0.1F;
  task.kernel_ratio = 0.02F;
  task.powers = powers;
  return task;
}

struct Pair {
  Vector6 jacobian;
  double residual, weight, time;
};

std::vector<Pair> plain_pairs(Loss loss, const SourceBlock& block, int i,
                              const MatchBlock* matches) {
  const Vector3 point = brisk_motion().pose * deskewed_query(block, i, brisk_motion());
  std::vector<Pair> pairs(kKeyframes);
  double total = 0;
  for (int k = 0; k < kKeyframes; ++k) {
    const Vector3 normal = lane(matches[k].normal, i);
    const double residual = normal.dot(point) - matches[k].offset[i];
    const double ratio = std::abs(residual) / (0.1 + 0.02 * point.norm());
    const double robust =
        loss == Loss::kHuber ? std::min(1 / ratio, 1.0) : std::pow(1 + ratio * ratio, -2);
    pairs[k] = {(Vector6() << normal, point.cross(normal)).finished(), residual,
                matches[k].weight[i] * robust, block.time[i]};
    total += pairs[k].weight;
  }
  // Outside the published method, a leaf is one measurement however many keyframes see it.
  for (Pair& pair : pairs) pair.weight /= loss == Loss::kHuber ? 1 : std::max(total, 1.0);
  return pairs;
}

// `found` is the sum of `term` over the pairs, to the precision of float32.
template <class Term>
void expect_sum(float found, const std::vector<Pair>& pairs, int power, const Term& term) {
  double sum = 0;
  double magnitude = 0;
  for (const Pair& pair : pairs) {
    const double value = pair.weight * std::pow(pair.time, power) * term(pair);
    sum += value;
    magnitude += std::abs(value);
  }
  EXPECT_NEAR(found, sum, 2e-5 * magnitude) << "power " << power;
}

void expect_sums(const LinearSums& sums, const std::vector<Pair>& pairs, int powers) {
  for (int row = 0, entry = 0; row < 6; ++row) {
    for (int power = 0; power < powers; ++power) {
      expect_sum(sums.gradient[power][row], pairs, power,
                 [&](const Pair& pair) { return pair.jacobian[row] * pair.residual; });
    }
    for (int col = row; col < 6; ++col, ++entry) {
      for (int power = 0; power < 2 * powers - 1; ++power) {
        expect_sum(sums.hessian[power][entry], pairs, power,
                   [&](const Pair& pair) { return pair.jacobian[row] * pair.jacobian[col]; });
      }
    }
  }
  expect_sum(sums.metric[0], pairs, 0, [](const Pair& /*pair*/) { return 1; });
  expect_sum(sums.error2, pairs, 0, [](const Pair& pair) { return pair.residual * pair.residual; });
}

TEST_P(ResidualKernels, LinearizeSumsTheWeightedPairs) {
  const auto source = random_queries(random_);
  const auto matches = random_matches(source, random_);
  for (const Loss loss : {Loss::kHuber, Loss::kGemanMcClure}) {
    std::vector<Pair> pairs;
    for (int n = 0; n < kBlocks * kBlockSize; ++n) {
      const auto [block, i] = std::div(n, kBlockSize);
      const auto more = plain_pairs(loss, source[block], i, &matches[block * kKeyframes]);
      pairs.insert(pairs.end(), more.begin(), more.end());
    }
    for (const int powers : {1, 3}) {
      LinearSums sums{};
      simd_.linearize(task_with(loss, powers), source.data(), kBlocks, matches.data(), sums);
      expect_sums(sums, pairs, powers);
    }
  }
}

// The weights of unlike and of facing surfaces are tuned, so here the baseline is the reference.
TEST_P(ResidualKernels, LinearizeSelectsPairsAsTheBaselineDoes) {
  const auto source = random_queries(random_);
  auto matches = random_matches(source, random_);
  for (MatchBlock& block : matches) {
    for (float& agreement : block.agreement) agreement = static_cast<float>(random_.uniform(-1, 1));
  }
  for (const int facing_count : {0, 1, kMaxWeakDirections}) {
    LinearizeTask task = task_with(Loss::kGemanMcClure, 1);
    task.facing_count = facing_count;
    task.unlike_weight = 0.3F;
    task.least_weight = 0.2F;
    for (int d = 0; d < facing_count; ++d) task.facing[d][2 * d] = 1;
    const auto summary = [&](const SimdLoops& simd) {
      LinearSums sums{};
      simd.linearize(task, source.data(), kBlocks, matches.data(), sums);
      return six(sums.metric[0], sums.metric[5], sums.error2, sums.fitting, sums.confirmed[1],
                 sums.hessian[0][0]);
    };
    EXPECT_LT(apart(summary(simd_), summary(baseline::kLoops)), 1e-3);
  }
}

}  // namespace
}  // namespace mad_icp
