#include "odometry/sweep_joiner.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

// The hall's points with this sign of y, or all of them.
Sweep part_of_hall(int side, double dt_s) {
  Random random;
  std::vector<Vector3> cloud;
  for (const Vector3& point : hall(4000, random)) {
    if (side * point.y() >= 0) cloud.push_back(point);
  }
  Scan scan = {as_points(cloud), 0.05, 0.05};
  std::fill_n(scan.points.columns().t, scan.points.size(), -0.01F);
  return {std::make_shared<const Scan>(scan), dt_s, {}};
}

TEST(SweepJoiner, WholeSweepsPassAsTheyAre) {
  SweepJoiner joiner;
  for (const double dt_s : {0.0, 0.05, 0.05, 0.5}) {
    const Sweep cloud = part_of_hall(0, dt_s);
    const Sweep sweep = joiner.add(cloud).value_or(Sweep{});
    EXPECT_EQ(sweep.scan, cloud.scan);
    EXPECT_EQ(sweep.dt_s, dt_s);
  }
}

TEST(SweepJoiner, HalvesAreJoinedWithTheirTimes) {
  SweepJoiner joiner;
  EXPECT_TRUE(joiner.add(part_of_hall(1, 0)));
  EXPECT_EQ(joiner.add(part_of_hall(-1, 0.05)).value_or(Sweep{}).lead_s, 0.05);
  EXPECT_FALSE(joiner.add(part_of_hall(1, 0.05)));
  EXPECT_EQ(joiner.pending_s(), 0.05);

  const Sweep sweep = joiner.add(part_of_hall(-1, 0.05)).value_or(Sweep{});
  ASSERT_TRUE(sweep.scan);
  EXPECT_EQ(sweep.scan->points.size(), 4000);
  EXPECT_DOUBLE_EQ(sweep.dt_s, 0.1);
  EXPECT_DOUBLE_EQ(sweep.scan->duration_s, 0.1);
  EXPECT_FLOAT_EQ(sweep.scan->points.columns().t[0], -0.06F);
  EXPECT_FLOAT_EQ(sweep.scan->points.columns().t[3999], -0.01F);
}

}  // namespace
}  // namespace mad_icp
