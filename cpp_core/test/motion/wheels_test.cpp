// The gyro and the wheels as priors, and their gate.
#include "motion/gyro_and_wheels.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

class Auxiliary : public testing::Test {
 protected:
  // A gyro that reads `gyro_rate` about z, held against a LiDAR that sees `true_rate`.
  void step(double gyro_rate, double true_rate) {
    GyroSamples gyro(41, 4);
    for (int i = 0; i < 41; ++i) gyro.row(i) << 0.005 * i - 0.05, 0, 0, gyro_rate;
    sensors_.read({gyro, std::nullopt}, {0.1, 0.1, 0.1});
    Vector18 seen = Vector18::Zero();
    seen[5] = 0.1 * true_rate;
    sensors_.check(seen, 1e-8 * Matrix18::Identity());
  }

  [[nodiscard]] Motion predicted() const {
    const StateEstimate at_rest = {{}, Matrix18::Identity()};
    return sensors_.added_to({at_rest, 0.1, 0.1, kManoeuvreNoise}, true).expected();
  }

  AuxiliarySensors sensors_;
};

TEST_F(Auxiliary, AConstantRateIntegratesToItsRotation) {
  step(1, 1);
  EXPECT_LT(apart(log(predicted().pose), six(0, 0, 0, 0, 0, 0.1)), 1e-3);
}

TEST_F(Auxiliary, TheGyrosBiasIsLearned) {
  for (int i = 0; i < 100; ++i) step(0.53, 0.5);
  EXPECT_NEAR(predicted().twist[5], 0.5, 0.002);
}

TEST_F(Auxiliary, AGyroThatFailsTheGateMustPassItTenTimes) {
  step(-1, 1);
  for (int i = 0; i < 10; ++i) {
    EXPECT_TRUE(sensors_.gyro_rejected());
    EXPECT_EQ(predicted().twist[5], 0);
    step(1, 1);
  }
  EXPECT_FALSE(sensors_.gyro_rejected());
}

TEST_F(Auxiliary, WheelsGiveTheDisplacement) {
  sensors_.read({{}, WheelTwist{six(2, 0, 0, 0, 0, 0), 1e4 * Matrix6::Identity()}},
                {0.1, 0.1, 0.1});
  EXPECT_NEAR(predicted().pose.translation().x(), 0.2, 1e-3);
}

}  // namespace
}  // namespace mad_icp
