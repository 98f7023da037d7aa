// Localisability, as registration finds it.
#include "registration/weak_directions.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(WeakDirections, AHallHasNone) {
  EXPECT_TRUE(TwoViews(hall_point, along_x(0)).aligned_from(along_x(0)).weak.directions.empty());
}

TEST(WeakDirections, ABareCorridorIsDegenerateAlongItsAxisAndKeepsThePriorThere) {
  const Registration fit =
      TwoViews(corridor(), along_x(0)).aligned_from(exp(six(0.3, 0.05, 0, 0, 0, 0)));
  ASSERT_EQ(fit.localizability.unconstrained.size(), 1U);
  EXPECT_GT(std::abs(fit.localizability.unconstrained[0][0]), 0.999);
  EXPECT_LT(distance(fit.motion.pose, along_x(0.3)), 0.005);
}

TEST(WeakDirections, TwoDoorFramesFixTheAxis) {
  const Registration fit = TwoViews(corridor({-3, 2}), along_x(0.12)).aligned_from(along_x(0));
  EXPECT_EQ(fit.weak.directions.size(), 1U);
  EXPECT_TRUE(fit.localizability.unconstrained.empty());
  EXPECT_LT(distance(fit.motion.pose, along_x(0.12)), 0.01);
}

}  // namespace
}  // namespace mad_icp
