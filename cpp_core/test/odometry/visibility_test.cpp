#include "odometry/visibility.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

// The hall, with this share of its rays stopped by dust within `depth_m` beyond half a metre.
Visibility hall_in_dust(double share, double depth_m) {
  Cpu cpu(1);
  Random random;
  std::vector<Vector3> cloud = hall(20'000, random);
  for (Vector3& point : cloud) {
    if (random.uniform(0, 1) < share)
      point = random.uniform(0.5, 0.5 + depth_m) * point.normalized();
  }
  return Visibility::of(TreeBuilder({0.2F, 0.1F, true}, cpu).build(as_points(cloud)));
}

TEST(Visibility, DustIsFoundOutToItsRange) {
  const Visibility usual = hall_in_dust(0, 0);
  EXPECT_EQ(usual.dust_range_m(usual), 0);
  EXPECT_NEAR(hall_in_dust(0.3, 1).dust_range_m(usual), 1.5, 0.3);
}

TEST(Visibility, ASheetCoversTheViewUnlessItWasAlwaysSoNear) {
  const Visibility sheet = hall_in_dust(1, 0.001);
  EXPECT_TRUE(sheet.is_covered(hall_in_dust(0, 0)));
  EXPECT_FALSE(sheet.is_covered(sheet));
}

TEST(Visibility, DustBecomesUsualOnlySlowly) {
  const Visibility dust = hall_in_dust(0.3, 1);
  EXPECT_GT(dust.dust_range_m(dust.blended_into(hall_in_dust(0, 0), 10)), 0);
  EXPECT_EQ(dust.dust_range_m(dust.blended_into(hall_in_dust(0, 0), 60)), 0);
}

}  // namespace
}  // namespace mad_icp
