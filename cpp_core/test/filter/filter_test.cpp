// The filter's Jacobians against closed forms and against samples, and its consistency.
#include "filter/filter.hpp"

#include <Eigen/LU>

#include "test/support.hpp"

namespace mad_icp {
namespace {

class Filtering : public testing::Test {
 protected:
  using State = InertialState;
  static constexpr double kPeriod_s = 0.1;

  // The sum of twelve uniform numbers, as the standard library's normal ones differ by platform.
  template <int N>
  Eigen::Matrix<double, N, 1> normal() {
    Eigen::Matrix<double, N, 1> sum = Eigen::Matrix<double, N, 1>::Zero();
    for (int i = 0; i < 12; ++i) sum += random_.vector<N>(0.5);
    return sum;
  }

  // A sensor that keeps a twist, from the origin at time zero.
  static State state_at(const Vector6& twist, double time_s, const ImuCalibration& imu) {
    State state;
    state.motion = {exp(time_s * twist), twist};
    state.gravity = {0, 0, -kGravity_m_per_s2};
    state.imu = imu;
    return state;
  }

  // What its IMU reads at 200 Hz, with white noise on the force and on the rate.
  void record(ImuBuffer& buffer, const Vector6& twist, const ImuCalibration& imu, double seconds,
              const LinearAngular& noise) {
    for (std::int64_t stamp_ns = -500'000'000; stamp_ns < (seconds + 0.5) * 1e9;
         stamp_ns += 5'000'000) {
      const State at = state_at(twist, 1e-9 * static_cast<double>(stamp_ns), imu);
      const Matrix3 to_sensor = at.motion.pose.linear().transpose();
      const Matrix3 to_imu = imu.mount.linear().transpose();
      const Vector3 turn = twist.tail<3>();
      const Vector3 force = to_imu * (turn.cross(at.velocity()) - to_sensor * at.gravity);
      buffer.add({stamp_ns,
                  (to_imu * turn + imu.gyro_bias + noise.angular * normal<3>()).cast<float>(),
                  (force + imu.accelerometer_bias + noise.linear * normal<3>()).cast<float>()});
    }
  }

  static InertialStep step_of(const State& state, const Eigen::MatrixXd& covariance,
                              const ImuBuffer& buffer, int scan) {
    const std::int64_t end_ns = scan * 100'000'000LL;
    return {state, covariance, ImuSignal(buffer, end_ns, -2 * kPeriod_s, 0, {}),
            SweepTimes{end_ns, kPeriod_s, kPeriod_s}, StepOptions{true, false, 0}};
  }

  static Forecast predict(const Filter& filter, const ImuBuffer& buffer, int scan, double share) {
    const InertialStep step = step_of(filter.state(), filter.covariance(), buffer, scan);
    return filter.predict({filter.state().motion, 0, kPeriod_s, kPeriod_s, kManoeuvreNoise}, &step,
                          {share, share});
  }

  static State::Step sigmas() {
    State::Step sigma = State::Step::Zero();
    sigma.head<12>() << six(0.02, 0.02, 0.02, 0.01, 0.01, 0.01), six(0.1, 0.1, 0.1, 0.1, 0.1, 0.1);
    sigma.segment<6>(12).setConstant(0.1);
    sigma.segment<3>(State::kGyroBias).setConstant(0.01);
    sigma.segment<3>(State::kAccelerometerBias).setConstant(0.1);
    return sigma;
  }

  static Eigen::MatrixXd covariance_of(const State::Step& sigma) {
    return sigma.cwiseAbs2().asDiagonal();
  }

  static Filter started(const State& state) {
    Filter filter;
    filter.restart(state.motion, covariance_of(sigmas()).topLeftCorner<18, 18>());
    filter.start_imu({state, sigmas(), Matrix3::Zero()});
    return filter;
  }

  // Updates it as a registration does that has measured the pose alone.
  static void measure(const Forecast& forecast, const Pose& pose, const Vector6& sigma,
                      Filter& filter) {
    MotionPrior prior = forecast.prior;
    Observation seen = {Eigen::Matrix<double, 6, 18>::Identity(),
                        prior.coordinates({pose}).head<6>(),
                        sigma.cwiseAbs2().cwiseInverse().asDiagonal()};
    prior.observe(seen);
    filter.update(forecast, prior.expected(), inverse(prior.at(prior.expected()).hessian));
  }

  const Vector6 helix_ = six(2, 0.3, 0.1, 0.2, -0.1, 1);
  const ImuCalibration on_an_arm_ = {exp(six(0.3, -0.2, 0.1, 1, 2, -0.5))};
  Random random_;
};

TEST_F(Filtering, AtRestTheImusJacobiansAreThoseOfTheTextbook) {
  ImuBuffer buffer;
  record(buffer, Vector6::Zero(), {}, kPeriod_s, {});
  const State rest = state_at(Vector6::Zero(), 0, {});
  const InertialStep step = step_of(rest, covariance_of(sigmas()), buffer, 1);
  const auto moving_by = [&](Eigen::Index part) {
    const Eigen::MatrixXd columns = step.jacobian.middleCols<3>(part);
    return (Eigen::MatrixXd(9, 3) << columns.topRows<6>(),
            velocity_rows(rest).leftCols(InertialStep::kOutputs) * columns)
        .finished();
  };
  const auto stacked = [](const Matrix3& position, const Matrix3& turn, const Matrix3& velocity) {
    return (Eigen::MatrixXd(9, 3) << position, turn, velocity).finished();
  };
  const double t = kPeriod_s;
  const Matrix3 one = Matrix3::Identity();
  const Matrix3 tilted_force = skew(Vector3(0, 0, kGravity_m_per_s2));
  const Eigen::MatrixXd by_force = stacked(t * t / 2 * one, Matrix3::Zero(), t * one);
  EXPECT_LT(apart(moving_by(State::kTwist), stacked(t * one, Matrix3::Zero(), one)), 1e-5);
  EXPECT_LT(apart(moving_by(State::kGravity), by_force), 1e-5);
  EXPECT_LT(apart(moving_by(State::kAccelerometerBias), -by_force), 1e-5);
  EXPECT_LT(apart(moving_by(State::kGyroBias),
                  stacked(t * t * t / 6 * tilted_force, -t * one, t * t / 2 * tilted_force)),
            1e-5);
}

TEST_F(Filtering, InMotionTheImusCovarianceIsThatOfSampledErrors) {
  ImuBuffer buffer;
  record(buffer, helix_, on_an_arm_, kPeriod_s, {});
  const State start = state_at(helix_, 0, on_an_arm_);
  std::vector<ImuStep> steps;
  append_steps({buffer, 0, 0, kPeriod_s, {}}, 0, kPeriod_s, steps, kSweepSteps);
  const auto motion_from = [&](const State& state) {
    return fit_motion(integrate(state, steps, true).poses, kPeriod_s);
  };
  const Motion mean = motion_from(start);

  // One part at a time.
  for (const Eigen::Index part :
       {State::kPose, State::kPose + 3, State::kTwist, State::kTwist + 3, State::kUnfitted,
        State::kGyroBias, State::kGyroScale, State::kLeverArm, State::kMountRotation}) {
    State::Step sigma = State::Step::Zero();
    sigma.segment<3>(part).setConstant(0.03);
    const auto moving = [&](const State::Step& of) {
      return Eigen::MatrixXd(
          step_of(start, covariance_of(of), buffer, 1).motion_covariance.topLeftCorner<12, 12>());
    };
    const Eigen::MatrixXd claimed = moving(sigma) - moving(State::Step::Zero());
    constexpr int kSamples = 2000;
    Eigen::MatrixXd sampled = Eigen::MatrixXd::Zero(12, 12);
    for (int i = 0; i < kSamples; ++i) {
      const Eigen::VectorXd error =
          mean.step_to(motion_from(start.moved(sigma.cwiseProduct(normal<State::kSize>()))))
              .head<12>();
      sampled += error * error.transpose() / kSamples;
    }
    EXPECT_LT((claimed - sampled).norm(), 0.12 * sampled.norm()) << "part " << part;
  }
}

TEST_F(Filtering, AnImuWithNoShareLeavesTheMotionModelAlone) {
  ImuBuffer buffer;
  record(buffer, Vector6::Zero(), {}, kPeriod_s, {});  // it feels nothing of the helix
  const Filter filter = started(state_at(helix_, 0, {}));
  const MotionPrior plain({filter.state().motion, filter.motion_covariance(), 0}, kPeriod_s,
                          kPeriod_s, kManoeuvreNoise);
  const Forecast forecast = predict(filter, buffer, 1, 0);
  const Matrix18 information = plain.at(plain.expected()).hessian;
  EXPECT_LT(plain.expected().step_to(forecast.prior.expected()).norm(), 1e-12);
  EXPECT_LT(apart(forecast.prior.at(plain.expected()).hessian, information),
            1e-9 * information.norm());
  EXPECT_LT(forecast.gain.norm(), 1e-12);
  EXPECT_GT(plain.expected().step_to(predict(filter, buffer, 1, 1).prior.expected()).norm(), 1);
}

// The normalised estimation error squared is 1 for each degree of freedom of a consistent filter.
// This one allows for errors of the map and of the gyro's axes, and for manoeuvres, which are
// absent here. So it may be lower.
TEST_F(Filtering, OverManyRunsItsErrorsAreAsLargeAsItSaysWhateverTheImusShare) {
  constexpr int kRuns = 40;
  constexpr int kScans = 30;
  const Vector6 scan_sigma = six(0.01, 0.01, 0.01, 0.002, 0.002, 0.002);
  for (const double share : {1.0, 0.9}) {
    Eigen::Array<double, 5, 1> nees = Eigen::Array<double, 5, 1>::Zero();
    double last_gyro_bias_sigma = 0;
    for (int run = 0; run < kRuns; ++run) {
      const State::Step first_error = sigmas().cwiseProduct(normal<State::kSize>());
      ImuBuffer buffer;
      record(buffer, helix_, on_an_arm_, kScans * kPeriod_s, {0.03, 0.003});
      Filter filter = started(state_at(helix_, 0, on_an_arm_).moved(first_error));
      for (int i = 1; i <= kScans; ++i) {
        measure(predict(filter, buffer, i, share),
                advance(exp(i * kPeriod_s * helix_), scan_sigma.cwiseProduct(normal<6>())),
                scan_sigma, filter);
      }
      const State& found = filter.state();
      const State truth = state_at(helix_, kScans * kPeriod_s, on_an_arm_);
      const Vector6 of_pose = log(truth.motion.pose.inverse() * found.motion.pose);
      const auto of = [&](const Matrix3& covariance, const Vector3& error) {
        return error.dot(covariance.inverse() * error) / (3 * kRuns);
      };
      const auto block = [&](Eigen::Index at) { return filter.covariance().block<3, 3>(at, at); };
      nees += Eigen::Array<double, 5, 1>(
          of(block(State::kPose), of_pose.head<3>()),
          of(block(State::kPose + 3), of_pose.tail<3>()),
          of(filter.velocity_covariance(), found.velocity() - truth.velocity()),
          of(block(State::kGyroBias), found.imu.gyro_bias),
          of(block(State::kAccelerometerBias), found.imu.accelerometer_bias));
      last_gyro_bias_sigma = filter.sigma(State::kGyroBias);
    }
    // A chi-square of 120 degrees of freedom exceeds 1.45 times its mean once in a thousand.
    EXPECT_LT(nees.maxCoeff(), 1.45) << share << ": " << nees.transpose();
    if (share < 1) continue;
    EXPECT_GT(nees.minCoeff(), 0.3) << nees.transpose();
    EXPECT_LT(last_gyro_bias_sigma, 0.2 * sigmas().segment<3>(State::kGyroBias).norm());
  }
}

}  // namespace
}  // namespace mad_icp
