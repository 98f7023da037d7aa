// A ride in a lift, and what must not pass for one.
#include "filter/ride.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

class Riding : public testing::Test {
 protected:
  void SetUp() override { feel(0, 6); }

  // The scans see the sensor move by the `seen` share of that acceleration, and at `m_per_s` ahead.
  void feel(double m_per_s2, double seconds, double seen = 0, double m_per_s = 0) {
    for (int i = 0; i < std::lround(10 * seconds); ++i) {
      climb_m_per_s_ += 0.1 * seen * m_per_s2;
      place_ += 0.1 * Vector3(m_per_s, 0, climb_m_per_s_);
      height_m_ += ride_.follow(0.1, 9.7 + m_per_s2, place_, Vector3::UnitZ(), is_enclosed_);
    }
  }

  // 6 m up or down, with an accelerometer whose bias has changed.
  void go(double sign, double bias = 0, double seen = 0) {
    feel(sign * 0.8 + bias, 1.5, seen);
    feel(bias, 3.5, seen);
    feel(-sign * 0.8 + bias, 1.5, seen);
    feel(bias, 1.5, seen);
  }

  Ride ride_;
  bool is_enclosed_ = true;
  Vector3 place_ = Vector3::Zero();
  double climb_m_per_s_ = 0;
  double height_m_ = 0;
};

TEST_F(Riding, IsFollowedUpAndStraightDownAgain) {
  go(1);
  EXPECT_FALSE(ride_.is_under_way());
  EXPECT_NEAR(height_m_, 6, 0.1);
  go(-1);
  EXPECT_NEAR(height_m_, 0, 0.1);
}

TEST_F(Riding, TheSpeedThatIsLeftAtTheEndCorrectsTheHeight) {
  go(1, 0.03);  // which alone would add 0.9 m
  EXPECT_NEAR(height_m_, 6, 0.2);
}

TEST_F(Riding, AClimbThatTheScansShowIsNone) {
  go(1, 0, 1);
  EXPECT_EQ(height_m_, 0);
}

TEST_F(Riding, InTheOpenThereIsNone) {
  is_enclosed_ = false;
  go(1);
  EXPECT_EQ(height_m_, 0);
}

TEST_F(Riding, AJumpOfTheBiasIsTakenBack) {
  feel(0.5, 5);
  EXPECT_TRUE(ride_.is_under_way());
  feel(0.5, 30);
  EXPECT_FALSE(ride_.is_under_way());
  EXPECT_NEAR(height_m_, 0, 1e-9);
}

TEST_F(Riding, SoIsOneFromWhichTheRobotDrivesAway) {
  feel(0.8, 1);
  EXPECT_TRUE(ride_.is_under_way());
  feel(0, 5, 0, 1);
  EXPECT_FALSE(ride_.is_under_way());
  EXPECT_NEAR(height_m_, 0, 1e-9);
}

}  // namespace
}  // namespace mad_icp
