// A scan cannot stand where a keyframe saw through.
#include "map/free_space.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(FreeSpace, OnlyAWrongPoseViolatesIt) {
  TwoViews views(hall_point, along_x(0.5));
  const FreeSpaceCheck check(*views.tree, views.forest, 0.2, views.cpu);
  EXPECT_LT(check.violating_share_at(along_x(0.5)), 0.01);
  EXPECT_GT(check.violating_share_at(along_x(2.5)), 0.05);
}

}  // namespace
}  // namespace mad_icp
