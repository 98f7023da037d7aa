// Localisability analysis: the motions that the scene hardly constrains, as along a corridor.
//
// With H the Hessian of the point-to-plane cost and M the metric of the leaves' displacement, the
// solutions of H d = c M d are motions d, and c is the mean squared cosine between a leaf's normal
// and its displacement under d. A small c makes d weak (partly localisable), and it is degenerate
// if hardly any verified leaf faces it.
#pragma once

#include <vector>

#include "registration/matcher.hpp"

namespace mad_icp {

// Weakest first.
struct WeakDirections {
  std::vector<Vector6> directions;
  // The weight of the whole scan along each: 0 if noise in the normals explains it all.
  std::vector<double> weights;
  double least_resistance = 1;  // the smallest c, weak or not

  [[nodiscard]] Vector6 removed_from(const Vector6& change) const;
};

// The motions that slide nearly all leaves along their surfaces. The measure depends on no unit or
// frame. `verified_share` is that of the leaves.
WeakDirections find_weak_directions(const Residuals& residuals, double verified_share);

// More leaves than the beams' pattern alone can put to face a weak direction.
constexpr double kWellLocalizedLeaves = 8;

struct Localizability {
  std::vector<Vector6> unconstrained;  // the weak directions that too few leaves face
  Vector6 weakest = Vector6::Zero();
  double leaves = 1e9;  // so many, facing the weakest direction squarely, would resist as much
};

// Thousands of normals that are a little wrong would outvote the few leaves that do face a weak
// direction. So along those directions `all` is made to say what `facing` says.
// About the unconstrained ones it then says nothing.
Localizability restrict_to_constraining_leaves(const WeakDirections& weak, const Residuals& facing,
                                               bool was_degenerate, Residuals& all);

}  // namespace mad_icp
