#include "cloud/merge.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

Eigen::Isometry3f at(float x_m, float yaw_rad) {
  return Eigen::Translation3f(x_m, 0, 0) * Eigen::AngleAxisf(yaw_rad, Eigen::Vector3f::UnitZ());
}

// A wall 2 m ahead, swept in 0.1 s.
Cloud wall() {
  Cloud cloud;
  for (int column = 0; column < 60; ++column) {
    for (int row = 0; row < 60; ++row)
      cloud.add({2, 0.03 * (column - 30), 0.03 * (row - 30)}, column / 590.0);
  }
  return cloud;
}

TEST(Merge, TurnsEachLeafToTheSensorThatSawIt) {
  Cpu cpu(1);
  const Cloud cloud = wall();
  // The second looks back from 5 m ahead, so its wall shows its other side to the origin.
  const Clouds clouds = {{cloud.raw(), 0, {at(0, 0)}}, {cloud.raw(), 5, {at(5, M_PI)}}};
  const Scan scan = merge(clouds, {0.5, 2.8, 100000, true}, cpu);
  ASSERT_EQ(scan.points.size(), 2 * cloud.offsets_s.size());
  const auto tree = TreeBuilder({0.2F, 0.1F, true}, cpu).build(scan, {});
  EXPECT_EQ(tree->sensors(), SensorSet(0b100001));
  for (const Leaf& leaf : tree->leaves) {
    const bool is_second = leaf.mean[0] > 2.5F;
    EXPECT_EQ(tree->sensor_of(leaf), is_second ? 5U : 0U);
    EXPECT_NEAR(leaf.normal[0], is_second ? 1 : -1, 1e-3);
    EXPECT_NEAR(tree->ray_to(leaf).x(), is_second ? -2 : 2, 1e-3);
  }
}

TEST(Merge, PlacesEachPointByTheMountAtItsTime) {
  Cpu cpu(1);
  const Cloud cloud = wall();
  const Clouds clouds = {{cloud.raw(), 0, {at(0, 0), at(1, 0), at(3, 0)}, 0, 0.1}};
  Buffer<std::uint32_t> indices;
  const Scan scan = merge(clouds, {0.5, 2.2, 100000, true}, cpu, &indices);
  ASSERT_EQ(indices.size(), scan.points.size());
  ASSERT_LT(indices.size(), cloud.offsets_s.size());
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const float time_s = cloud.offsets_s[indices[i]];
    EXPECT_NEAR(scan.points.columns().x[i], 2 + std::max(20 * time_s, 40 * time_s - 1), 1e-4);
  }
}

}  // namespace
}  // namespace mad_icp
