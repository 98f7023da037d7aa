// The wheels as a prior, and their gate.
#include "motion/wheels.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

class WheelPrior : public testing::Test {
 protected:
  // Wheels that read `speed` forwards, held against a LiDAR that sees `true_speed`.
  void step(double speed, double true_speed, double variance_m2 = 1e-8) {
    wheels_.read(WheelTwist{six(speed, 0, 0, 0, 0, 0), 1e4 * Matrix6::Identity()}, 0.1);
    wheels_.check(0.1 * true_speed * Vector18::Unit(0), variance_m2 * Matrix18::Identity());
  }

  [[nodiscard]] double predicted_m() const {
    const StateEstimate at_rest = {{}, Matrix18::Identity()};
    return wheels_.added_to({at_rest, 0.1, 0.1, kManoeuvreNoise}).expected().pose.translation().x();
  }

  Wheels wheels_;
};

TEST_F(WheelPrior, GivesTheDisplacement) {
  step(2, 2);
  EXPECT_NEAR(predicted_m(), 0.2, 1e-3);
}

TEST_F(WheelPrior, ThatFailsTheGateMustPassItTenTimes) {
  step(-1, 1);
  for (int i = 0; i < 10; ++i) {
    EXPECT_TRUE(wheels_.rejected());
    EXPECT_EQ(predicted_m(), 0);
    step(1, 1);
  }
  EXPECT_FALSE(wheels_.rejected());
}

TEST_F(WheelPrior, ThatSlipsJustEnoughToShowStaysOutUntilItGrips) {
  const auto slip = [&] { step(0.85, 0.6, 1e-4); };
  for (int i = 0; i < 50 && !wheels_.rejected(); ++i) slip();
  for (int i = 0; i < 50; ++i) {
    slip();
    ASSERT_TRUE(wheels_.rejected()) << "after " << i << " scans";
  }
  for (int i = 0; i < 11; ++i) step(0.6, 0.6, 1e-4);
  EXPECT_FALSE(wheels_.rejected());
}

}  // namespace
}  // namespace mad_icp
