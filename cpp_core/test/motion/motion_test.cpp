// The motion prior.
#include "motion/motion.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

StateEstimate cruising() {
  return {{exp(six(1, 2, 3, 0.1, 0.2, 0.3)), six(2, 0, 0, 0, 0, 0.5)}, 1e-6 * Matrix18::Identity()};
}

TEST(MotionPrior, ExpectsAConstantTwistAndHasItsMinimumThere) {
  const Motion last = cruising().motion;
  const MotionPrior prior(cruising(), 0.2, 0.1, kManoeuvreNoise);
  EXPECT_LT(apart(prior.expected().pose.matrix(), (last.pose * exp(0.2 * last.twist)).matrix()),
            1e-9);
  EXPECT_LT(apart(prior.expected().twist, last.twist), 1e-9);
  EXPECT_LT(prior.at(prior.expected()).gradient.norm(), 1e-6);
}

TEST(MotionPrior, LoosensWithTimeAndWithProcessNoise) {
  const auto variance = [](double dt_s, const ProcessNoise& noise) {
    const MotionPrior prior(cruising(), dt_s, 0.1, noise);
    return inverse(prior.at(prior.expected()).hessian)(1, 1);
  };
  EXPECT_GT(variance(0.4, {1, 1}), 10 * variance(0.1, {1, 1}));
  EXPECT_GT(variance(0.1, {4, 1}), 10 * variance(0.1, {1, 1}));
}

TEST(ProcessNoise, RisesAtOnceAndFadesToAFloor) {
  ProcessNoise noise = ProcessNoise{1, 1}.after(six(0.5, 0, 0, 0, 0, 0), 0.1);
  EXPECT_NEAR(noise.linear, 5, 1e-9);
  EXPECT_NEAR(noise.after(Vector6::Zero(), 1).linear, 5 / M_E, 1e-9);
  EXPECT_EQ(noise.after(Vector6::Zero(), 60).linear, 1);
}

TEST(Jitter, IsLearnedFromUnevenStampsButNotFromADroppedScan) {
  EXPECT_GT(jitter_after(0.003, 0.11, 0.09), 0.004);
  EXPECT_LT(jitter_after(0.003, 0.1, 0.1), 0.003);
  EXPECT_EQ(jitter_after(0.003, 0.2, 0.1), 0.003);
}

}  // namespace
}  // namespace mad_icp
