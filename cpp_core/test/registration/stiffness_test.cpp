// Evidence along a weak direction, told from noise.
#include "registration/stiffness.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

// Over ten scans from `x`, with so much noise that many normals are wrong.
Stiffness stiffness_in(const Place& place, double x) {
  const Place noisy = [&](Random& random) -> Vector3 {
    const Vector3 noise = random.vector<3>(0.02);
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
  EXPECT_EQ(stiffness.least_soundness(), 0);
}

TEST(Stiffness, DoorFramesAreSoundButNotSurelySoFromAKeyframesOwnPlace) {
  const Place doors = corridor({-3, 2});
  EXPECT_GT(stiffness_in(doors, 1).soundness(), 0.5);
  EXPECT_GT(stiffness_in(doors, 1).least_soundness(), 0);
  EXPECT_GT(stiffness_in(doors, 0).soundness(), 0.5);
  EXPECT_EQ(stiffness_in(doors, 0).least_soundness(), 0);
}

}  // namespace
}  // namespace mad_icp
