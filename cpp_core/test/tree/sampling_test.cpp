// The choice of source leaves.
#include "tree/sampling.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

TEST(Sampling, RareNormalsArePreferred) {
  TwoViews views(corridor({-4, 3}), Pose::Identity());
  const auto facing_share = [](const SourceLeaves& s) {
    return s.normals(0, 0) / s.normals.trace();
  };
  const SourceLeaves sampled = sample_normal_space(*views.tree, 1000, {}, views.cpu);
  EXPECT_NEAR(static_cast<double>(sampled.count), 1000, 200);
  EXPECT_GT(facing_share(sampled), 2 * facing_share(all_leaves(*views.tree)));
}

TEST(Sampling, ThePrincipalAxisOfACorridorIsItsLength) {
  TwoViews views(corridor(), Pose::Identity());
  EXPECT_GT(std::abs(principal_axes(downsample(views.source, 500))(0, 2)), 0.99);
}

}  // namespace
}  // namespace mad_icp
