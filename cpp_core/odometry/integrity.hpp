// A bound on the error of a scan's pose against the local map, and the alert limit for it.
//
// As in the integrity monitoring of satellite navigation, the bound leaves out the evidence that
// may be at fault: normals that may be noise, and things that may be moving. It also leaves out the
// motion prior, which any manoeuvre can falsify.
#pragma once

#include <optional>

#include "odometry/vote.hpp"

namespace mad_icp {

struct Integrity {
  Matrix6 covariance;  // of the pose, by the evidence that is left
  // About the projection onto the directions in which the bound is beyond the alert limit.
  Matrix6 openness;
  std::optional<Vector6> open_direction;  // the one that is furthest beyond it
};

// Along weak directions only the verified leaves count, unless the pose `is_distinct` from those
// beside it. `missed_skew` is the motion within the sweep that the prediction missed.
Integrity integrity_of(const Registration& fit, bool is_distinct, const std::optional<Vote>& vote,
                       const Vector6& missed_skew);

}  // namespace mad_icp
