// The published pose at rest.
#include "odometry/pose_hold.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

double held_x(PoseHold& hold, double x, double speed, double sigma) {
  const Motion motion = {along_x(x), six(speed, 0, 0, 0, 0, 0)};
  return hold.held(motion, sigma * sigma * Matrix18::Identity(), 0.1).translation().x();
}

TEST(PoseHold, NoiseIsHeldAndALastingOffsetIsNot) {
  PoseHold hold;
  EXPECT_EQ(held_x(hold, 0.004, 0, 0.005), 0);
  EXPECT_EQ(held_x(hold, 0.015, 0, 0.005), 0);
  EXPECT_EQ(held_x(hold, 0.015, 0, 0.005), 0.015);
}

TEST(PoseHold, ASpeedEndsIt) {
  PoseHold hold;
  EXPECT_EQ(held_x(hold, 0.004, 0.1, 0.005), 0.004);
}

TEST(PoseHold, AVagueEstimateIsNotHeldFarFromTheAnchor) {
  PoseHold hold;
  EXPECT_EQ(held_x(hold, 0.05, 0, 1), 0.05);
}

}  // namespace
}  // namespace mad_icp
