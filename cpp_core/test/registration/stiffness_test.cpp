// Evidence along a weak direction, told from noise.
#include "registration/stiffness.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

// Over ten scans from `x`, with a centimetre of noise.
Stiffness stiffness_in(const Place& place, double x) {
  const Place noisy = [&](Random& random) -> Vector3 {
    const Vector3 noise = random.vector<3>(0.01);
    return noise + place(random);
  };
  TwoViews views(noisy, along_x(x));
  Stiffness stiffness;
  for (int scan = 0; scan < 10; ++scan) {
    views.source =
        sample_normal_space(*views.tree_of(noisy, along_x(x)), kFineLeaves, {}, views.cpu);
    const Registration fit = views.aligned_from(along_x(x));
    EXPECT_FALSE(fit.weak.directions.empty());
    stiffness = stiffness.followed_by(Stiffness::measured(views.problem(), fit));
  }
  return stiffness;
}

TEST(Stiffness, TheNoiseOfBareWallsIsNotSound) {
  const Stiffness stiffness = stiffness_in(corridor(), 1);
  EXPECT_LT(stiffness.soundness(), 0.2);
  EXPECT_FALSE(stiffness.is_sound());
}

TEST(Stiffness, DoorFramesAreSound) {
  for (const double x : {0, 1}) EXPECT_GT(stiffness_in(corridor({-3, 2, 4.5}), x).soundness(), 0.5);
}

}  // namespace
}  // namespace mad_icp
