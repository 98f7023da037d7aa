// Localisability analysis: the motions that the scene hardly constrains, as along a corridor.
//
// With H the Hessian of the point-to-plane cost and M the metric of the leaves' displacement, the
// solutions of H d = c M d are motions d, and c is the mean squared cosine between a leaf's normal
// and its displacement under d. A small c makes d weak: so little resists it that wrong normals may
// be most of that.
#pragma once

#include <vector>

#include "registration/matcher.hpp"

namespace mad_icp {

// Weakest first.
struct WeakDirections {
  std::vector<Vector6> directions;
  double least_resistance = 1;            // the smallest c, weak or not
  Vector6 unit_travel = Vector6::Zero();  // the step along it that moves the leaves by 1 m

  [[nodiscard]] Vector6 removed_from(const Vector6& change) const;
};

// The motions that slide nearly all leaves along their surfaces. The measure depends on no unit or
// frame.
WeakDirections find_weak_directions(const Residuals& residuals);

// More leaves than the beams' pattern alone can put to face a weak direction.
constexpr double kWellLocalizedLeaves = 8;

struct Localizability {
  std::vector<Vector6> unconstrained;  // the weak directions that next to nothing resists
  double leaves = 1e9;  // so many verified ones, facing the weakest squarely, would resist as much
  Matrix6 verified_hessian =
      Matrix6::Zero();  // of the pose, if only those count, less the chance ones
};

// Along the weak directions, `all` the leaves count by their `soundness`, from 0 to 1. For the
// rest, the verified leaves that are `facing` those directions take their place.
Localizability weigh_weak_directions(const WeakDirections& weak, const Residuals& facing,
                                     double soundness, double verified_share, Residuals& all);

}  // namespace mad_icp
