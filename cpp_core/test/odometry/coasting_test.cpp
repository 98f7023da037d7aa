// The twist along directions that no scan shows.
#include "odometry/coasting.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

Coasting after_driving() {
  Coasting coasting;
  for (int scan = 0; scan < 50; ++scan) coasting.add(six(2, 0, 0, 0, 0, 0), 0.1);
  return coasting;
}

TEST(Coasting, ThePaceLastsAndATurnOrAClimbFades) {
  const WeakDirections weak = {{Vector6::Unit(0), Vector6::Unit(2), Vector6::Unit(4)}};
  Motion motion = {Pose::Identity(), six(2, 0, 0.5, 0, 0.5, 0.3)};
  for (int scan = 0; scan < 20; ++scan)
    after_driving().damp(weak, Matrix6::Identity(), 0.1, motion);
  EXPECT_LT(apart(motion.twist, six(2, 0, 0, 0, 0, 0.3)), 0.01);
}

TEST(Coasting, OnlyASpeedThatWasConfirmedIsCarriedOn) {
  Coasting coasting = after_driving();
  Motion motion = {Pose::Identity(), six(3, 0, 0, 0, 0, 0)};
  coasting.carry({Vector6::UnitX()}, motion);
  EXPECT_EQ(motion.twist.x(), 0);
  coasting.confirm_speed();
  coasting.carry({Vector6::UnitX()}, motion);
  EXPECT_NEAR(motion.twist.x(), 2, 1e-3);
}

}  // namespace
}  // namespace mad_icp
