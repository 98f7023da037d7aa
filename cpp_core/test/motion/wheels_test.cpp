// The wheels as a prior, their test and their calibration.
#include "motion/wheels.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

class WheelPrior : public testing::Test {
 protected:
  // Wheels that read `speed` forwards, held against a LiDAR that sees `true_speed`.
  void step(double speed, double true_speed, double variance_m2 = 1e-8) {
    wheels_.read(WheelTwist{six(speed, 0, 0, 0, 0, 0), 1e4 * Matrix6::Identity()});
    wheels_.check(six(true_speed, 0, 0, 0, 0, 0), 100 * variance_m2 * Matrix6::Identity(), 0.1,
                  Hold::kFirm);
    wheels_.calibrate(six(true_speed, 0, 0, 0, 0, 0), 0.1);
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

TEST_F(WheelPrior, ThatHasFailedMustAgreeForAWhile) {
  for (int i = 0; i < 3; ++i) step(-1, 1);
  for (int i = 0; i < 6; ++i) {
    EXPECT_TRUE(wheels_.rejected());
    EXPECT_EQ(predicted_m(), 0);
    step(1, 1);
  }
  for (int i = 0; i < 5; ++i) step(1, 1);
  EXPECT_FALSE(wheels_.rejected());
}

TEST_F(WheelPrior, ThatSlipsJustEnoughToShowStaysOutUntilItGrips) {
  for (int i = 0; i < 20; ++i) step(0.6, 0.6, 1e-4);
  const auto slip = [&] { step(0.85, 0.6, 1e-4); };
  for (int i = 0; i < 50 && !wheels_.rejected(); ++i) slip();
  for (int i = 0; i < 50; ++i) {
    slip();
    ASSERT_TRUE(wheels_.rejected()) << "after " << i << " scans";
  }
  for (int i = 0; i < 11; ++i) step(0.6, 0.6, 1e-4);
  EXPECT_FALSE(wheels_.rejected());
}

TEST_F(WheelPrior, LearnsItsScalesAndTheLidarsYawOnATiltedMount) {
  const Pose mount = exp(six(-0.5, 0.2, -0.8, 0.3, 2.5, 0.4));
  const Pose turn(rotation_by(0.04 * mount.linear().col(2)));
  Vector6 truth;
  for (int i = 0; i < 100; ++i) {
    const double rad_per_s = 0.5 * std::sin(0.1 * i);
    truth = adjoint(turn * mount) * six(1.03, 0, 0, 0, 0, 0.95 * rad_per_s);
    wheels_.read(WheelTwist{adjoint(mount) * six(1, 0, 0, 0, 0, rad_per_s),
                            2500 * Matrix6::Identity(), mount});
    wheels_.check(truth, 1e-6 * Matrix6::Identity(), 0.1, Hold::kFirm);
    wheels_.calibrate(truth, 0.1);
    ASSERT_TRUE(wheels_.accepted()) << i;
  }
  EXPECT_LT(apart(wheels_.calibration().mean, Vector3(0.03, -0.05, 0.04)), 2e-3);
  EXPECT_LT(apart(wheels_.twist().value_or(Vector6::Zero()), truth), 2e-3);
}

TEST_F(WheelPrior, KeepsItsScaleThroughAnHourOfNoiseAtRest) {
  Random random;
  for (int i = 0; i < 100; ++i) step(1, 1);
  for (int i = 0; i < 36000; ++i) step(random.vector<1>(0.01)[0], 0);
  EXPECT_LT(std::abs(wheels_.calibration().mean[0]), 0.03);
}

}  // namespace
}  // namespace mad_icp
