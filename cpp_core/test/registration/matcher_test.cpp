// The normal equations against finite differences of residuals that are worked out one by one.
#include "registration/matcher.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

class HallMatcher : public testing::Test {
 protected:
  static constexpr RangeThreshold kRadius = {0.3, 0};
  static constexpr RangeThreshold kSquaredLoss = {100, 0};  // as the width of Huber's

  Tree hall_tree() {
    return TreeBuilder({0.2F, 0.1F, false}, cpu_).build(as_points(hall(1500, random_)));
  }

  Residuals linearized(const Pose& keyframe_pose, const Motion& matched, const Motion& now) {
    const Forest forest = {{map_, keyframe_pose}};
    Matcher matcher(source_, forest, cpu_, Normals::kOfTheMap);
    matcher.match(matched, kRadius);
    Weighting weighting = {Loss::kHuber, kSquaredLoss};
    weighting.with_motion = true;
    return matcher.linearize(now, weighting);
  }

  // One leaf's weighted distance from the plane that it found at `matched`.
  [[nodiscard]] double residual(std::size_t n, const Motion& matched, const Motion& now) const {
    const SourceBlock& block = source_.blocks[n / kBlockSize];
    const int i = static_cast<int>(n % kBlockSize);
    const auto seen_from = [&](const Motion& motion) -> Vector3 {
      return motion.pose * within_sweep(motion, block.time[i]) * lane(block.point, i);
    };
    const Leaf& leaf = map_->leaves[leaf_of(*map_, seen_from(matched))];
    if ((seen_from(matched) - triple(leaf.mean)).norm() > kRadius.metres) return 0;
    return std::sqrt(leaf.weight) * triple(leaf.normal).dot(seen_from(now) - triple(leaf.mean));
  }

  // Lets every pair agree, so that no weight but the map leaf's own is at work.
  void face_the_map(const Motion& matched) {
    for (std::size_t n = 0; n < source_.count; ++n) {
      SourceBlock& block = source_.blocks[n / kBlockSize];
      const int i = static_cast<int>(n % kBlockSize);
      const Vector3 at = matched.pose * within_sweep(matched, block.time[i]) * lane(block.point, i);
      const Vector3 normal = triple(map_->leaves[leaf_of(*map_, at)].normal);
      set_lane(block.normal, i, matched.pose.linear().transpose() * normal);
      block.weight[i] = 1;
    }
  }

  Cpu cpu_{2};
  Random random_;
  std::shared_ptr<const Tree> map_ = std::make_shared<const Tree>(hall_tree());
  SourceLeaves source_ = all_leaves(hall_tree());
};

TEST_F(HallMatcher, TheJacobiansAreThoseOfFiniteDifferences) {
  const Motion matched = {exp(six(0.1, -0.05, 0.02, 0.01, -0.02, 0.03))};
  // The derivatives by the twist are of first order in the sweep's motion, so that is small here.
  const Motion now = {matched.pose * exp(six(0.05, 0.1, -0.05, -0.02, 0.03, 0.04)),
                      six(0.05, 0, 0.02, 0.01, 0, -0.02), six(0, 0.1, 0, 0, 0.1, 0)};
  face_the_map(matched);
  NormalEquations expected;
  for (std::size_t n = 0; n < source_.count; ++n) {
    Vector18 jacobian;
    for (int i = 0; i < 18; ++i) {
      const Vector18 step = 1e-4 * Vector18::Unit(i);
      const double ahead = residual(n, matched, now.moved(step));
      jacobian[i] = (ahead - residual(n, matched, now.moved(-step))) / 2e-4;
    }
    expected.hessian += jacobian * jacobian.transpose();
    expected.gradient += jacobian * residual(n, matched, now);
  }
  const Residuals found = linearized(Pose::Identity(), matched, now);
  // Each unknown is scaled to a curvature of one.
  const Vector18 scale = expected.hessian.diagonal().cwiseSqrt().cwiseInverse();
  for (int i = 0; i < 18; ++i) {
    EXPECT_NEAR(found.equations.gradient[i] * scale[i], expected.gradient[i] * scale[i], 0.003);
    for (int j = 0; j < 18; ++j) {
      EXPECT_NEAR(found.equations.hessian(i, j), expected.hessian(i, j),
                  0.002 / scale[i] / scale[j]);
    }
  }
}

TEST_F(HallMatcher, AKeyframeMovedBy100KmGivesTheSameEquations) {
  const Pose far = exp(six(1e5, -3e4, 500, 0.3, -0.2, 1));
  const Motion here = {exp(six(0.1, -0.05, 0.02, 0.01, -0.02, 0.03))};
  const Motion there = {far * here.pose};
  const NormalEquations expected = linearized(Pose::Identity(), here, here).equations;
  const NormalEquations found = linearized(far, there, there).equations;
  EXPECT_GT(expected.gradient.norm(), 1);
  EXPECT_LT(apart(found.gradient, expected.gradient), 1e-5 * expected.gradient.norm());
  EXPECT_LT(apart(found.hessian, expected.hessian), 1e-5 * expected.hessian.norm());
}

}  // namespace
}  // namespace mad_icp
