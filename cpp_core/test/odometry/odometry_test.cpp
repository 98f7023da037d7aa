// Both estimators from end to end, which is also what the sanitizers and the ARM build exercise.
#include <cmath>

#include "odometry/joint_odometry.hpp"
#include "odometry/paper_odometry.hpp"
#include "test/support.hpp"

namespace mad_icp {
namespace {

constexpr std::int64_t kPeriod_ns = 100'000'000;

Config config_with(int threads) {
  return {0.5, 100, true, threads, 0.2, 0.1, 0.02, 0.95, 0.1, 3, true};
}

Vector6 walk() { return six(1, 0.3, 0.05, 0.05, -0.1, 0.4); }

Pose walked(int scan) { return exp(0.1 * scan * walk()); }

// The hall as seen during a sweep that ends at `pose`, with the stamp at its end.
Cloud hall_scan(const Pose& pose, double sweep_s, Random& random) {
  Cloud cloud;
  for (int i = 0; i < 8000; ++i) {
    const Vector3 point = hall_point(random);
    const double time_s = sweep_s * (std::atan2(point.y(), point.x()) / (2 * M_PI) - 0.5);
    cloud.add((pose * exp(time_s * walk())).inverse() * point, time_s);
  }
  return cloud;
}

Cloud fog(Random& random) {
  Cloud cloud;
  for (int i = 0; i < 3000; ++i) cloud.add(random.vector<3>(10), 0);
  return cloud;
}

std::vector<Cloud> walk_scans(double sweep_s) {
  Random random;
  std::vector<Cloud> scans;
  for (int i = 0; i < 8; ++i) scans.push_back(hall_scan(walked(i), sweep_s, random));
  return scans;
}

template <class Method>
std::vector<Estimate> run(const std::vector<Cloud>& scans, int threads = 2) {
  Method odometry(config_with(threads));
  std::vector<Estimate> estimates;
  for (const Cloud& scan : scans) {
    const auto stamp_ns = static_cast<std::int64_t>(estimates.size()) * kPeriod_ns;
    estimates.push_back(odometry.register_scan(scan.alone(), stamp_ns));
  }
  return estimates;
}

void expect_tracked_at(const Estimate& estimate, const Pose& pose) {
  EXPECT_EQ(estimate.status, Status::kTracking) << estimate.reason;
  EXPECT_LT(log(pose.inverse() * estimate.motion.pose).norm(), 0.01);
}

template <class Method>
class EachEstimator : public testing::Test {};
using Estimators = testing::Types<JointOdometry, PaperOdometry>;
TYPED_TEST_SUITE(EachEstimator, Estimators, );

TYPED_TEST(EachEstimator, RecoversAKnownMotion) {
  const auto estimates = run<TypeParam>(walk_scans(0));
  for (int i = 1; i < 8; ++i) expect_tracked_at(estimates[i], walked(i));
  EXPECT_LT(apart(estimates.back().motion.twist, walk()), 0.05);
}

TYPED_TEST(EachEstimator, GoesOnAfterUselessScans) {
  Random random;
  auto scans = walk_scans(0);
  scans[3] = {};
  scans[4] = fog(random);
  const auto estimates = run<TypeParam>(scans);
  EXPECT_EQ(estimates[3].status, Status::kSkipped);
  EXPECT_EQ(estimates[4].status, Status::kLost);
  expect_tracked_at(estimates[7], walked(7));
}

TYPED_TEST(EachEstimator, StaysFiniteOnCloudsWithoutASurface) {
  for (const Vector3& step : {Vector3(0, 0, 0), Vector3(0.01, 0, 0), Vector3(0, 0.01, 0.002)}) {
    Cloud line;
    for (int i = 0; i < 500; ++i) line.add(Vector3(2, 0, 0) + i * step, -1e-4 * i);
    for (const Estimate& estimate : run<TypeParam>({line, line, line})) {
      EXPECT_LT(log(estimate.motion.pose).norm(), 0.05);
      EXPECT_TRUE(estimate.pose_covariance.allFinite() && estimate.twist_covariance.allFinite());
    }
  }
}

TYPED_TEST(EachEstimator, GivesTheSameBitsWithAnyNumberOfThreads) {
  Random random;
  auto scans = walk_scans(0.1);
  scans[5] = fog(random);  // so that the search for the pose takes part
  const auto expected = run<TypeParam>(scans, 1);
  for (int threads = 2; threads <= 8; ++threads) {
    const auto found = run<TypeParam>(scans, threads);
    for (std::size_t i = 0; i < scans.size(); ++i) {
      ASSERT_EQ(apart(found[i].motion.pose.matrix(), expected[i].motion.pose.matrix()), 0);
      ASSERT_EQ(apart(found[i].motion.twist, expected[i].motion.twist), 0);
      ASSERT_EQ(apart(found[i].pose_covariance, expected[i].pose_covariance), 0);
    }
  }
}

TYPED_TEST(EachEstimator, AScanThatIsRolledBackLeavesNoTrace) {
  const auto scans = walk_scans(0.1);
  for (const std::int64_t outlier : {1, 4}) {
    TypeParam plain(config_with(2));
    TypeParam disturbed(config_with(2));
    for (std::int64_t i = 0; i < 8; ++i) {
      if (i == outlier) disturbed.register_scan(scans[7].alone(), (i + 50) * kPeriod_ns);
      const Estimate expected = plain.register_scan(scans[i].alone(), i * kPeriod_ns);
      const Estimate found = disturbed.register_scan(scans[i].alone(), i * kPeriod_ns);
      ASSERT_EQ(apart(found.motion.pose.matrix(), expected.motion.pose.matrix()), 0);
      ASSERT_EQ(apart(found.pose_covariance, expected.pose_covariance), 0);
    }
  }
}

TEST(JointEstimator, RecoversAKnownMotionFromSkewedScans) {
  const auto estimates = run<JointOdometry>(walk_scans(0.1));
  EXPECT_EQ(estimates[0].status, Status::kDegenerate);
  for (int i = 1; i < 8; ++i) expect_tracked_at(estimates[i], walked(i));
  EXPECT_LT(apart(estimates.back().motion.twist, walk()), 0.05);
}

TEST(JointEstimator, FindsThePoseAfterALongGap) {
  Random random;
  JointOdometry odometry(config_with(2));
  for (const int scan : {0, 1, 2, 20, 21}) {
    const Cloud cloud = hall_scan(walked(scan), 0.1, random);
    const Estimate estimate = odometry.register_scan(cloud.alone(), scan * kPeriod_ns);
    EXPECT_NE(estimate.status, Status::kLost);
    EXPECT_LT(log(walked(scan).inverse() * estimate.motion.pose).norm(), 0.03);
  }
}

TEST(JointEstimator, FindsThePoseAfterAJolt) {
  Random random;
  const Pose jolt = exp(six(0, 0.6, 0, 0, 0, 0.45));
  auto scans = walk_scans(0);
  for (int i = 4; i < 8; ++i) scans[i] = hall_scan(jolt * walked(i), 0, random);
  expect_tracked_at(run<JointOdometry>(scans).back(), jolt * walked(7));
}

}  // namespace
}  // namespace mad_icp
