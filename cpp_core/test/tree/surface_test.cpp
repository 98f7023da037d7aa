// Which planes are verified.
#include "tree/surface.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

double verified_share_of(const std::vector<Vector3>& cloud) {
  Cpu cpu(1);
  return all_leaves(TreeBuilder({0.2F, 0.1F, true}, cpu).build(as_points(cloud))).verified_share();
}

// Vertical lines of points across the view, 20 m ahead.
std::vector<Vector3> columns(int count, double spacing_m) {
  Random random;
  std::vector<Vector3> cloud;
  for (int i = 0; i < 60 * count; ++i)
    cloud.push_back(Vector3(20, i / 60 * spacing_m, i % 60 * 0.04) + random.vector<3>(0.002));
  return cloud;
}

TEST(Planes, AFilledPlaneIsVerified) { EXPECT_GT(verified_share_of(columns(60, 0.04)), 0.9); }

TEST(Planes, ThePlaneThatTwoDistantLinesSpanIsNot) {
  EXPECT_EQ(verified_share_of(columns(2, 2.2)), 0);
}

}  // namespace
}  // namespace mad_icp
