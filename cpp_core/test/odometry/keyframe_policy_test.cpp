// What becomes a keyframe when time is short.
#include "odometry/keyframe_policy.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(KeyframePolicy, InAFastTurnAKeyframeIsSharpEvenAfterTheDeadline) {
  constexpr double kWall_m = 5;
  const Vector6 twist = six(0, 0, 0, 0, 0, 2);
  Random random;
  std::vector<Vector3> cloud(20'000);
  std::vector<float> times_s;
  for (Vector3& point : cloud) {
    times_s.push_back(static_cast<float>(random.uniform(-0.1, 0)));
    point = random.vector<3>(2);
    point.x() = kWall_m;
    point = exp(-times_s.back() * twist) * point;
  }
  const auto scan = std::make_shared<const Scan>(Scan{as_points(cloud), 0, 0.1});
  std::copy(times_s.begin(), times_s.end(), scan->points.columns().t);
  const auto thickness_m = [&](const Tree& tree) {
    double farthest_m = 0;
    for (const Leaf& leaf : tree.leaves)
      farthest_m = std::max(farthest_m, std::abs(leaf.mean[0] - kWall_m));
    return farthest_m;
  };

  Cpu cpu(2);
  TreeBuilder builder({0.2F, 0.1F, true}, cpu);
  TrackedScan tracked{};
  tracked.tree = builder.build(*scan, {});  // the turn was not foreseen
  tracked.registration.motion.twist = twist;
  tracked.registration.scan_information.setIdentity();
  EXPECT_GT(thickness_m(*tracked.tree), 0.2);

  TrackingState state(kTestConfig, Pose::Identity());
  const Deadline passed(1e-12);
  ASSERT_TRUE(update_local_map({scan, 0.1, 0, {}, passed}, tracked, kTestConfig, builder, state));
  EXPECT_LT(thickness_m(*state.map.keyframes().back().tree), 0.02);
}

}  // namespace
}  // namespace mad_icp
