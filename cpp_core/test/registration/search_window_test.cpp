// Where the search looks.
#include "registration/search_window.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

SearchWindow window_at(double speed, double dt_s) {
  const Motion last = {Pose::Identity(), six(speed, 0, 0, 0, 0, 0)};
  return window_after(last, {along_x(speed * dt_s), last.twist}, dt_s, kManoeuvreNoise);
}

TEST(SearchWindow, TheLikelihoodFallsWithTheDistanceFromThePrediction) {
  const SearchWindow window = window_at(2, 1);
  EXPECT_NEAR(window.log_prior(along_x(2)), 0, 1e-9);
  EXPECT_GT(window.log_prior(along_x(3)), window.log_prior(along_x(5)));
  EXPECT_LT(window.log_prior(along_x(15)), std::log(0.01));
}

TEST(SearchWindow, AWalkerMayHaveStoppedButACarCannot) {
  EXPECT_GT(window_at(1.5, 1).log_prior(along_x(0)), std::log(0.8));
  EXPECT_LT(window_at(25, 1).log_prior(along_x(0)), std::log(0.01));
}

TEST(SearchWindow, ItsStepsLeaveNoHoleAlongTheLongestAxis) {
  const auto steps = steps_over({30, 0.4}, Matrix3::Identity(), 1);
  for (double z = -30; z < 30; z += 0.37) {
    const auto is_near = [&](const Vector6& s) {
      return (s - six(0, 0, z, 0, 0, 0)).norm() <= 0.5;
    };
    EXPECT_TRUE(std::any_of(steps.begin(), steps.end(), is_near)) << z;
  }
}

}  // namespace
}  // namespace mad_icp
