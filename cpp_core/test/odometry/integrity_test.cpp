// The error bound, and the direction in which it passes the alert limit.
#include "odometry/integrity.hpp"

#include "test/places.hpp"

namespace mad_icp {
namespace {

// Good to 1 cm and 1 mrad, but along y only by leaves that are not verified.
Registration fit_by_unverified_leaves() {
  Registration fit;
  fit.scan_information = fit.verified_information = six(1e4, 1e4, 1e4, 1e6, 1e6, 1e6).asDiagonal();
  fit.verified_information(1, 1) = 0;
  return fit;
}

TEST(Integrity, UnverifiedLeavesCountOnlyIfThePoseIsDistinct) {
  const Registration fit = fit_by_unverified_leaves();
  const Integrity sound = integrity_of(fit, true, {}, Vector6::Zero());
  EXPECT_FALSE(sound.open_direction);
  EXPECT_NEAR(sound.covariance(1, 1), 1e-4, 1e-8);

  const Integrity unsound = integrity_of(fit, false, {}, Vector6::Zero());
  EXPECT_NEAR(std::abs(unsound.open_direction.value_or(Vector6::Zero()).y()), 1, 1e-9);
  EXPECT_LT(apart(Vector6(unsound.openness.diagonal()), Vector6(Vector6::UnitY())), 0.02);
}

TEST(Integrity, AJoltWithinTheSweepOpensItsAxis) {
  const Registration fit = fit_by_unverified_leaves();
  EXPECT_FALSE(integrity_of(fit, true, {}, six(0, 0, 0, 0, 0.1, 0)).open_direction);
  const auto open = integrity_of(fit, true, {}, six(0, 0, 0, 0, 0.6, 0)).open_direction;
  EXPECT_NEAR(std::abs(open.value_or(Vector6::Zero())[4]), 1, 1e-9);
}

}  // namespace
}  // namespace mad_icp
