// The pose while tracking is lost.
#include "odometry/dead_reckoning.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(DeadReckoning, KeepsTheTwistAtFirstAndThenComesToRest) {
  Motion motion = {Pose::Identity(), six(2, 0, 0, 0, 0, 0)};
  for (int i = 0; i < 10; ++i) motion = dead_reckon(motion, 0.1, 0.1 * i);
  EXPECT_LT(distance(motion.pose, along_x(2)), 1e-9);
  for (int i = 10; i < 100; ++i) motion = dead_reckon(motion, 0.1, 0.1 * i);
  EXPECT_LT(motion.twist.norm(), 1e-3);
  EXPECT_LT(motion.pose.translation().x(), 4.1);
}

TEST(DeadReckoning, ACorrectionTakesBoundedStepsAndArrives) {
  Pose published = Pose::Identity();
  int steps = 1;
  for (; !correct_gradually(Pose(published), along_x(0.45), 0.1, published); ++steps)
    ASSERT_NEAR(published.translation().x(), 0.25 * steps, 1e-9);
  EXPECT_EQ(steps, 2);
  EXPECT_EQ(distance(published, along_x(0.45)), 0);
}

TEST(DeadReckoning, ALongCorrectionGoesHalfWayEachScanAndArrivesWithinASecond) {
  Pose published = Pose::Identity();
  EXPECT_FALSE(correct_gradually(Pose(published), along_x(40), 0.1, published));
  EXPECT_NEAR(published.translation().x(), 20, 1e-9);
  int steps = 2;
  while (!correct_gradually(Pose(published), along_x(40), 0.1, published)) ++steps;
  EXPECT_LE(steps, 10);
}

}  // namespace
}  // namespace mad_icp
