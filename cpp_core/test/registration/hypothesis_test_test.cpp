// The test between two poses.
#include "registration/hypothesis_test.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

double evidence(TwoViews& views, double x, double other_x) {
  return HypothesisTest(views.problem(), *views.tree, {}, initial_window({}, 0.1))
      .evidence({along_x(x)}, {along_x(other_x)});
}

TEST(HypothesisTest, TheRightPoseWinsClearlyEitherWayRound) {
  TwoViews views(hall_point, along_x(0.8));
  EXPECT_GT(evidence(views, 0.8, 0), 2 * kClearOdds);
  EXPECT_LT(evidence(views, 0, 0.8), -2 * kClearOdds);
}

TEST(HypothesisTest, AlongABareCorridorNoPoseWinsThoughOneOverlapsMore) {
  TwoViews views(corridor(), along_x(0));
  for (const double x : {-3.0, -1.0, 0.5, 2.0})
    EXPECT_LT(std::abs(evidence(views, x, 0)), kClearOdds) << x;
}

TEST(HypothesisTest, DoorFramesDecideAlongACorridor) {
  TwoViews views(corridor({-5, -3, 2, 4.5}), along_x(0.7));
  EXPECT_GT(evidence(views, 0.7, 0), kClearOdds);
}

bool is_distinct(const Place& place, double x, double claimed_x) {
  TwoViews views(place, along_x(x));
  return HypothesisTest(views.problem(), *views.tree, {}, initial_window({}, 0.1))
      .is_distinct({along_x(claimed_x)}, Vector6::UnitX());
}

TEST(HypothesisTest, OnlyARightPoseThatSomethingFacesIsDistinct) {
  EXPECT_TRUE(is_distinct(hall_point, 0.8, 0.8));
  for (const double claimed_x : {0.5, 1.1}) EXPECT_FALSE(is_distinct(hall_point, 0.8, claimed_x));
  for (const double x : {0.0, 0.8}) EXPECT_FALSE(is_distinct(corridor(), x, x));
}

}  // namespace
}  // namespace mad_icp
