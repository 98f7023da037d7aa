// The bounded set of keyframes, and the choice of the next.
#include "map/local_map.hpp"

#include "map/candidates.hpp"
#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(LocalMap, AFullMapDropsTheKeyframeWithTheLeastShare) {
  LocalMap map(3);
  for (const double x : {0, 1, 2}) map.add(nullptr, along_x(x));
  map.update_match_shares({0.5, 0.1, 0.3});
  map.add(nullptr, along_x(3));
  EXPECT_EQ(map.keyframes().size(), 3U);
  EXPECT_TRUE(map.has_keyframe_near(along_x(0), 0.1, 0.1));
  EXPECT_FALSE(map.has_keyframe_near(along_x(1), 0.1, 0.1));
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
