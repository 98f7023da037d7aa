// What becomes of a poor first registration.
#include "odometry/recovery.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

class Recovery : public testing::Test {
 protected:
  const StateEstimate last_ = {{}, 1e-4 * Matrix18::Identity()};
  const MotionPrior prior_ = {last_, 0.1, 0, kManoeuvreNoise};
  const Prediction at_rest_ = {last_, prior_, prior_, {}, 0.1, 0, kManoeuvreNoise, {0.9, 0.9}, 0.1};
};

TEST_F(Recovery, AJoltIsRecoveredFrom) {
  const Pose pose = exp(six(0, 0.6, 0, 0, 0, 0.45));
  TwoViews views(hall_point, pose);
  const Registration first = views.aligned_from(along_x(0));
  EXPECT_FALSE(fits(first, *views.tree, at_rest_));
  const Registration found =
      recover(views.problem(), views.source, *views.tree, at_rest_, first).fit;
  EXPECT_TRUE(fits(found, *views.tree, at_rest_));
  EXPECT_LT(distance(found.motion.pose, pose), 0.03);
}

TEST_F(Recovery, ALargerInnovationNeedsABetterFit) {
  const TwoViews views(hall_point, along_x(0));
  Registration half;
  half.fitness = half.balanced_fitness = 0.5;
  EXPECT_TRUE(fits(half, *views.tree, at_rest_));
  half.motion.pose = along_x(2);
  EXPECT_FALSE(fits(half, *views.tree, at_rest_));
}

}  // namespace
}  // namespace mad_icp
