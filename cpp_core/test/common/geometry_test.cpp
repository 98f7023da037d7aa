#include "test/support.hpp"

namespace mad_icp {
namespace {

constexpr double kAngles[] = {0, 1e-9, 0.9e-4, 1.1e-4, 0.01, 1, 3.1};

Vector6 step_with_angle(double angle, Random& random) {
  Vector6 step = random.vector<6>(2);
  step.tail<3>() *= angle / step.tail<3>().norm();
  return step;
}

TEST(Geometry, ExpIsThePowerSeries) {
  Random random;
  for (const double angle : kAngles) {
    const Vector6 s = step_with_angle(angle, random);
    Eigen::Matrix4d generator;
    generator << 0, -s[5], s[4], s[0], s[5], 0, -s[3], s[1], -s[4], s[3], 0, s[2], 0, 0, 0, 0;
    Eigen::Matrix4d series = Eigen::Matrix4d::Identity();
    for (int n = 40; n > 0; --n) series = Eigen::Matrix4d::Identity() + generator * series / n;
    EXPECT_LT(apart(exp(s).matrix(), series), 1e-10) << angle;
  }
}

TEST(Geometry, LogUndoesExp) {
  Random random;
  for (const double angle : kAngles) {
    const Vector6 step = step_with_angle(angle, random);
    EXPECT_LT(apart(log(exp(step)), step), 1e-10) << angle;
  }
}

TEST(Geometry, TheAdjointMovesAStepToThePosesOtherSide) {
  Random random;
  const Pose pose = exp(random.vector<6>(2));
  const Vector6 step = random.vector<6>(1);
  EXPECT_LT(apart((pose * exp(step)).matrix(), (exp(adjoint(pose) * step) * pose).matrix()), 1e-12);
}

TEST(Geometry, TheDerivativeOfLogIsThatOfFiniteDifferences) {
  const Vector6 at = Random().vector<6>(0.15);
  for (int i = 0; i < 6; ++i) {
    const Vector6 step = 1e-6 * Vector6::Unit(i);
    const Vector6 slope = (log(exp(at) * exp(step)) - log(exp(at) * exp(-step))) / 2e-6;
    EXPECT_LT(apart(log_derivative(at).col(i), slope), 1e-5) << i;
  }
}

TEST(Geometry, AdvanceRemovesRoundingErrors) {
  Pose worn = exp(Random().vector<6>(1));
  worn.linear() *= 1 + 1e-6;
  const Matrix3 rotation = advance(worn, six(1, 0, 0, 0, 0, 0.1)).linear();
  EXPECT_LT(apart(rotation.transpose() * rotation, Matrix3::Identity()), 1e-14);
}

}  // namespace
}  // namespace mad_icp
