// The search reaches poses that registration does not.
#include "registration/search.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(Search, FindsAPoseBeyondTheKernel) {
  const Pose pose = exp(six(1.5, -0.8, 0, 0, 0, 0.4));
  TwoViews views(hall_point, pose);
  ASSERT_GT(distance(views.aligned_from(along_x(0)).motion.pose, pose), 0.5);
  const SearchResult found = search(views.problem(), *views.tree, {}, initial_window({}, 0.1), {});
  EXPECT_TRUE(found.is_new);
  EXPECT_LT(distance(found.motion.pose, pose), 0.03);
}

TEST(Search, ChangesNothingAfterTheDeadline) {
  TwoViews views(hall_point, exp(six(1.5, -0.8, 0, 0, 0, 0.4)));
  const Deadline passed(1e-12);
  const Problem late = views.problem().until(passed);
  EXPECT_FALSE(search(late, *views.tree, {}, initial_window({}, 0.1), {}).is_new);
}

TEST(Registration, AfterTheDeadlineItTakesAStepAndSaysWhetherItHasSettled) {
  TwoViews views(hall_point, along_x(0.15));
  const Deadline passed(1e-12);
  const auto from = [&](double x) {
    const Motion guess = {along_x(x)};
    return align(views.problem().until(passed), kCoarse, {guess, Vector18::Ones()}, guess);
  };
  EXPECT_TRUE(from(0).is_cut_short);
  EXPECT_LT(distance(from(0).motion.pose, along_x(0.15)), 0.1);
  EXPECT_FALSE(from(0.15).is_cut_short);
}

TEST(Search, KeepsARightPose) {
  TwoViews views(hall_point, along_x(0.5));
  EXPECT_FALSE(
      search(views.problem(), *views.tree, {}, initial_window({}, 0.1), {along_x(0.5)}).is_new);
}

}  // namespace
}  // namespace mad_icp
