// Nothing can stand where a keyframe saw through.
#include "map/free_space.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(FreeSpace, ItLiesBeforeTheSurfacesAndNotOnThemOrBehind) {
  TwoViews views(corridor(), along_x(0));
  const FreeSpace free_space(views.forest);
  int before = 0;
  for (double x = -1; x < 1; x += 0.1) {
    before += static_cast<int>(free_space.contains(0.5 * Vector3(x, 1.2, 0), 0.2));
    EXPECT_FALSE(free_space.contains({x, 1.2, 0}, 0.2));
    EXPECT_FALSE(free_space.contains({x, 2, 0}, 0.2));
  }
  EXPECT_GT(before, 1);
  EXPECT_FALSE(free_space.contains({5, 0, 0}, 0.2));  // no beam came back from there
}

}  // namespace
}  // namespace mad_icp
