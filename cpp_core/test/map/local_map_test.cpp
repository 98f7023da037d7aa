// The bounded set of keyframes, and the choice of the next.
#include "map/local_map.hpp"

#include "map/candidates.hpp"
#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(LocalMap, AFullMapDropsTheKeyframeWithTheLeastShare) {
  LocalMap map(3);
  for (const double x : {0, 1, 2}) map.add(std::make_shared<const Tree>(), along_x(x));
  map.update_match_shares({0.5, 0.1, 0.3});
  map.add(std::make_shared<const Tree>(), along_x(3));
  EXPECT_EQ(map.keyframes().size(), 3U);
  EXPECT_TRUE(map.has_keyframe_near(along_x(0), 0.1, 0.1));
  EXPECT_FALSE(map.has_keyframe_near(along_x(1), 0.1, 0.1));
}

double verified_share_of(const Tree& tree) { return all_leaves(tree).verified_share(); }

TEST(LocalMap, SparseKeyframesShareMorePlanesThanEachHas) {
  Cpu cpu(1);
  Random random;
  TreeBuilder builder({0.2F, 0.1F, true}, cpu);
  LocalMap map(8);
  for (int scan = 0; scan < 8; ++scan) {
    std::vector<Vector3> cloud(600);
    for (Vector3& point : cloud) point = along_x(-0.3 * scan) * hall_point(random);
    map.add(std::make_shared<const Tree>(builder.build(as_points(cloud))), along_x(0.3 * scan));
    map.share_planes(builder);
  }
  const Forest forest = map.forest();
  ASSERT_EQ(forest.size(), 9U);
  EXPECT_GT(verified_share_of(*forest[8].tree), 2 * verified_share_of(*forest[7].tree));
  map.clear();
  EXPECT_TRUE(map.forest().empty());
}

TEST(Candidates, TheBestConstrainedOfTheLastTenIsTaken) {
  Candidates candidates(true);
  for (int i = 0; i < 12; ++i) {
    const double information = i == 0 ? 9 : (i == 5 ? 4 : 1);
    candidates.offer({nullptr, nullptr, {along_x(i)}}, information * Matrix6::Identity());
  }
  EXPECT_EQ(candidates.take_best().motion.pose.translation().x(), 5);
}

}  // namespace
}  // namespace mad_icp
