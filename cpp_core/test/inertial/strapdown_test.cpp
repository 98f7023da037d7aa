// From an IMU's samples to a path, on motions that have a closed form.
#include "inertial/strapdown.hpp"

#include "inertial/imu_health.hpp"
#include "inertial/sweep_shape.hpp"
#include "test/support.hpp"

namespace mad_icp {
namespace {

class Inertial : public testing::Test {
 protected:
  // Two seconds about time zero. `readings` gives the force, then the rate.
  template <class Readings>
  void sample(Readings readings, std::int64_t period_ns = 5'000'000) {
    for (std::int64_t stamp_ns = -1'000'000'000; stamp_ns <= 1'000'000'000; stamp_ns += period_ns) {
      const Eigen::Matrix<float, 6, 1> values =
          readings(1e-9 * static_cast<double>(stamp_ns)).template cast<float>();
      buffer_.add({stamp_ns, values.tail<3>(), values.head<3>()});
    }
  }

  [[nodiscard]] ImuSignal signal(const ImuUnits& units = {}) const {
    return {buffer_, 0, -0.5, 0, units};
  }

  ImuBuffer buffer_;
};

TEST_F(Inertial, ATurnedImuOnAnArmFollowsACircle) {
  const Vector6 twist = six(2, 0, 0, 0, 0, 1);
  InertialState state;
  state.gravity = {0, 0, -kGravity_m_per_s2};
  state.imu.mount = exp(six(0.3, -0.2, 0.1, 1, 2, -0.5));
  state.imu.gyro_bias = {0.01, -0.02, 0.03};
  const Vector3 turn = twist.tail<3>();
  const Vector3 velocity = twist.head<3>() + turn.cross(state.imu.mount.translation());
  state.motion.twist = twist;
  const Matrix3 to_imu = state.imu.mount.linear().transpose();
  sample([&](double) {
    return (Vector6() << to_imu * (turn.cross(velocity) - state.gravity),
            to_imu * turn + state.imu.gyro_bias)
        .finished();
  });

  std::vector<ImuStep> steps;
  append_steps(signal(), -0.5, 0, steps);
  const Path path = integrate(state, steps, true);
  EXPECT_LT(apart(path.poses.back().matrix(), exp(0.5 * twist).matrix()), 1e-4);
  EXPECT_LT(apart(path.twist, twist), 1e-3);
}

TEST_F(Inertial, UnitsAreConverted) {
  sample([](double time_s) { return six(0, 0, 1, 0, 0, 180 + 100 * time_s); });
  EXPECT_LT(apart(signal({true, true}).mean(-0.2, 0),
                  six(0, 0, kGravity_m_per_s2, 0, 0, M_PI * 170 / 180)),
            1e-5);
  EXPECT_EQ(find_whether_in_g(signal(), -0.2, 0), std::optional(true));
}

TEST_F(Inertial, AGyroThatRestsAtItsFullScaleIsSaturated) {
  sample([](double time_s) {
    return six(0, 0, 9.8, 0, 0, std::clamp(6 * std::sin(8 * time_s), -4.0, 4.0));
  });
  EXPECT_EQ(ImuHealth(signal(), -0.25, -0.15, kManoeuvreNoise).gyro, ImuFault::kSaturated);
  EXPECT_EQ(ImuHealth(signal(), -0.44, -0.34, kManoeuvreNoise).gyro, ImuFault::kNone);
}

TEST_F(Inertial, SamplesAreKeptInOrderAndAJumpBackStartsAnew) {
  const auto add = [&](std::int64_t stamp_ms) {
    buffer_.add({stamp_ms * 1'000'000, {0, 0, 0}, {0, 0, 0}});
  };
  for (const int stamp_ms : {1000, 1020, 1010}) add(stamp_ms);
  EXPECT_EQ(buffer_.between(0, 2'000'000'000).at(1).stamp_ns, 1'010'000'000);
  add(100);
  EXPECT_EQ(buffer_.between(0, 2'000'000'000).size(), 1U);
}

TEST(RestorePace, SpreadsABurstEvenly) {
  std::vector<double> times_s;
  for (int i = 0; i < 200; ++i) times_s.push_back(0.005 * (i | 3) + 1e-5 * (i % 4));
  EXPECT_NEAR(restore_pace(times_s), 0.005, 1e-4);
  for (std::size_t i = 20; i < 180; ++i) EXPECT_NEAR(times_s[i + 1] - times_s[i], 0.005, 5e-4);
}

TEST(SweepShapes, HoldOnlyWhatNoTwistAndAccelerationDescribe) {
  const Motion smooth = {Pose::Identity(), six(3, 0, 0, 0, 0.2, 1), six(2, 0, 0, 0, 0, -3)};
  const auto shape_with = [&](double rocking_rad) {
    std::vector<Pose> poses;
    for (int i = -kSweepSteps; i <= 0; ++i) {
      const double time_s = 0.1 * i / kSweepSteps;
      poses.push_back(within_sweep(smooth, time_s) *
                      exp(six(0, 0, 0, rocking_rad * std::sin(125 * time_s), 0, 0)));
    }
    return SweepShape(poses, fit_motion(poses, 0.1), 0.1);
  };
  EXPECT_TRUE(shape_with(0).is_negligible());
  EXPECT_FALSE(shape_with(0.01).is_negligible());
}

}  // namespace
}  // namespace mad_icp
