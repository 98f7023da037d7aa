// The filter's Jacobians against closed forms and against samples, and its consistency.
#include "inertial/inertial_filter.hpp"

#include <Eigen/LU>

#include "test/support.hpp"

namespace mad_icp {
namespace {

class Filter : public testing::Test {
 protected:
  using State = InertialState;
  static constexpr double kPeriod_s = 0.1;
  static constexpr PredictionOptions kPlain = {true, false, 0};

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
    state.pose = exp(time_s * twist);
    state.gravity = {0, 0, -kGravity_m_per_s2};
    state.imu = imu;
    state.set_twist(twist);
    return state;
  }

  // What its IMU reads at 200 Hz, with white noise on the force and on the rate.
  void record(ImuBuffer& buffer, const Vector6& twist, const ImuCalibration& imu, double seconds,
              const LinearAngular& noise) {
    for (std::int64_t stamp_ns = -500'000'000; stamp_ns < (seconds + 0.5) * 1e9;
         stamp_ns += 5'000'000) {
      const State at = state_at(twist, 1e-9 * static_cast<double>(stamp_ns), imu);
      const Matrix3 to_sensor = at.pose.linear().transpose();
      const Matrix3 to_imu = imu.mount.linear().transpose();
      const Vector3 turn = twist.tail<3>();
      const Vector3 force = to_imu * (turn.cross(to_sensor * at.velocity) - to_sensor * at.gravity);
      buffer.add({stamp_ns,
                  (to_imu * turn + imu.gyro_bias + noise.angular * normal<3>()).cast<float>(),
                  (force + imu.accelerometer_bias + noise.linear * normal<3>()).cast<float>()});
    }
  }

  static InertialPrediction predict(const InertialFilter& filter, const ImuBuffer& buffer,
                                    int scan) {
    const std::int64_t end_ns = scan * 100'000'000LL;
    return filter.predict({buffer, end_ns, -2 * kPeriod_s, 0, {}}, {end_ns, kPeriod_s, kPeriod_s},
                          kPlain);
  }

  static State::Step sigmas() {
    State::Step sigma = State::Step::Zero();
    sigma.head<9>() << 0.02, 0.02, 0.02, 0.01, 0.01, 0.01, 0.1, 0.1, 0.1;
    sigma.segment<3>(State::kGyroBias).setConstant(0.01);
    sigma.segment<3>(State::kAccelerometerBias).setConstant(0.1);
    return sigma;
  }

  static Eigen::MatrixXd covariance_of(const State::Step& sigma) {
    return sigma.cwiseAbs2().asDiagonal();
  }

  const Vector6 helix_ = six(2, 0.3, 0.1, 0.2, -0.1, 1);
  const ImuCalibration on_an_arm_ = {exp(six(0.3, -0.2, 0.1, 1, 2, -0.5))};
  Random random_;
};

// With a unit variance of one part alone, its covariance with the pose is that part's Jacobian.
TEST_F(Filter, AtRestItsJacobiansAreThoseOfTheTextbook) {
  ImuBuffer buffer;
  record(buffer, Vector6::Zero(), {}, kPeriod_s, {});
  const auto moving_by = [&](Eigen::Index part) {
    State::Step sigma = State::Step::Zero();
    sigma.segment<3>(part).setOnes();
    const InertialFilter filter(state_at(Vector6::Zero(), 0, {}), covariance_of(sigma));
    return Eigen::MatrixXd(predict(filter, buffer, 1).covariance.block<9, 3>(0, part));
  };
  const auto stacked = [](const Matrix3& position, const Matrix3& turn, const Matrix3& velocity) {
    return (Eigen::MatrixXd(9, 3) << position, turn, velocity).finished();
  };
  const double t = kPeriod_s;
  const Matrix3 one = Matrix3::Identity();
  const Matrix3 tilted_force = skew(Vector3(0, 0, kGravity_m_per_s2));
  const Eigen::MatrixXd by_force = stacked(t * t / 2 * one, Matrix3::Zero(), t * one);
  EXPECT_LT(apart(moving_by(State::kGravity), by_force), 1e-5);
  EXPECT_LT(apart(moving_by(State::kAccelerometerBias), -by_force), 1e-5);
  EXPECT_LT(apart(moving_by(State::kGyroBias),
                  stacked(t * t * t / 6 * tilted_force, -t * one, t * t / 2 * tilted_force)),
            1e-5);
}

TEST_F(Filter, InMotionItsCovarianceIsThatOfSampledErrors) {
  ImuBuffer buffer;
  record(buffer, helix_, on_an_arm_, kPeriod_s, {});
  const State start = state_at(helix_, 0, on_an_arm_);
  std::vector<ImuStep> steps;
  append_steps({buffer, 0, 0, kPeriod_s, {}}, 0, kPeriod_s, steps, kSweepSteps);
  const Path mean = integrate(start, steps, true);

  // One part at a time, and large enough to dwarf the process noise.
  for (const Eigen::Index part :
       {State::kPose, State::kPose + 3, State::kVelocity, State::kGyroBias, State::kGyroScale,
        State::kLeverArm, State::kMountRotation}) {
    State::Step sigma = State::Step::Zero();
    sigma.segment<3>(part).setConstant(0.03);
    const auto moving = [&](const State::Step& of) {
      const InertialFilter filter(start, covariance_of(of));
      return Eigen::MatrixXd(predict(filter, buffer, 1).covariance.topLeftCorner<9, 9>());
    };
    const Eigen::MatrixXd claimed = moving(sigma) - moving(State::Step::Zero());
    constexpr int kSamples = 2000;
    Eigen::MatrixXd sampled = Eigen::MatrixXd::Zero(9, 9);
    for (int i = 0; i < kSamples; ++i) {
      const Path path =
          integrate(start.moved(sigma.cwiseProduct(normal<State::kSize>())), steps, true);
      Eigen::Matrix<double, 9, 1> error;
      error << log(mean.poses.back().inverse() * path.poses.back()), path.velocity - mean.velocity;
      sampled += error * error.transpose() / kSamples;
    }
    EXPECT_LT((claimed - sampled).norm(), 0.12 * sampled.norm()) << "part " << part;
  }
}

// The normalised estimation error squared is 1 for each degree of freedom of a consistent filter.
// This one allows for errors of the map and of the gyro's axes, which are absent here, so it may be
// lower.
TEST_F(Filter, OverManyRunsItsErrorsAreAsLargeAsItSays) {
  constexpr int kRuns = 40;
  constexpr int kScans = 30;
  const Vector6 scan_sigma = six(0.01, 0.01, 0.01, 0.002, 0.002, 0.002);
  NormalEquations scan;
  scan.hessian.diagonal().head<6>() = scan_sigma.cwiseAbs2().cwiseInverse();

  Eigen::Array<double, 5, 1> nees = Eigen::Array<double, 5, 1>::Zero();
  double last_gyro_bias_sigma = 0;
  for (int run = 0; run < kRuns; ++run) {
    const State::Step first_error = sigmas().cwiseProduct(normal<State::kSize>());
    ImuBuffer buffer;
    record(buffer, helix_, on_an_arm_, kScans * kPeriod_s, {0.03, 0.003});
    InertialFilter filter(state_at(helix_, 0, on_an_arm_).moved(first_error),
                          covariance_of(sigmas()));
    for (int i = 1; i <= kScans; ++i) {
      const InertialPrediction prediction = predict(filter, buffer, i);
      Motion measured = prediction.motion;
      measured.pose = advance(exp(i * kPeriod_s * helix_), scan_sigma.cwiseProduct(normal<6>()));
      filter.update(prediction, scan, measured);
    }
    const InertialPrediction last = predict(filter, buffer, kScans + 1);
    const State truth = state_at(helix_, (kScans + 1) * kPeriod_s, on_an_arm_);
    const Vector6 of_pose = log(truth.pose.inverse() * last.state.pose);
    const auto of = [&](Eigen::Index part, const Vector3& error) {
      const Matrix3 covariance = last.covariance.block<3, 3>(part, part);
      return error.dot(covariance.inverse() * error) / (3 * kRuns);
    };
    nees += Eigen::Array<double, 5, 1>(
        of(State::kPose, of_pose.head<3>()), of(State::kPose + 3, of_pose.tail<3>()),
        of(State::kVelocity, last.state.velocity - truth.velocity),
        of(State::kGyroBias, last.state.imu.gyro_bias),
        of(State::kAccelerometerBias, last.state.imu.accelerometer_bias));
    last_gyro_bias_sigma = filter.sigma(State::kGyroBias);
  }
  // A chi-square of 120 degrees of freedom exceeds 1.45 times its mean once in a thousand.
  EXPECT_LT(nees.maxCoeff(), 1.45) << nees.transpose();
  EXPECT_GT(nees.minCoeff(), 0.3) << nees.transpose();
  EXPECT_LT(last_gyro_bias_sigma, 0.2 * sigmas().segment<3>(State::kGyroBias).norm());
}

}  // namespace
}  // namespace mad_icp
