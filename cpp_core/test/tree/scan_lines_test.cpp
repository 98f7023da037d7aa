// Rings on the ground get its normal, and not one that is at right angles to their rays.
#include "tree/scan_lines.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

// What beams at these angles draw on the ground, 1.5 m below.
Tree rings_at(const std::vector<double>& degrees_down) {
  Random random;
  std::vector<Vector3> cloud;
  for (const double degrees : degrees_down) {
    for (int column = 0; column < 1800; ++column) {
      const double azimuth = column * M_PI / 900;
      const Vector3 ray(std::cos(azimuth), std::sin(azimuth), -std::tan(degrees * M_PI / 180));
      cloud.push_back(-1.5 / ray.z() * ray + random.uniform(-0.02, 0.02) * ray);
    }
  }
  Cpu cpu(1);
  return TreeBuilder({0.2F, 0.1F, true}, cpu).build(as_points(cloud));
}

TEST(ScanLines, OnTheGroundAreVerifiedAndLevel) {
  const Tree tree = rings_at({5, 7, 9, 11, 13, 15});
  const auto is_level = [](const Leaf& leaf) {
    return leaf.weight >= kVerifiedWeight && leaf.normal[2] > std::cos(0.01);
  };
  const auto level = std::count_if(tree.leaves.begin(), tree.leaves.end(), is_level);
  EXPECT_GT(static_cast<double>(level), 0.9 * static_cast<double>(tree.leaves.size()));
}

}  // namespace
}  // namespace mad_icp
