// Motions that the scene hardly resists, such as the one along a corridor.
#pragma once

#include <vector>

#include "matcher.hpp"

namespace mad_icp {

struct WeakDirection {
  Vector6 direction;
  // How far the scan as a whole is believed about it: 0 if noise in the normals explains it all.
  double credit;
};

// The motions that slide nearly all leaves along their surfaces, weakest first. The measure, the
// mean squared cosine between a leaf's normal and its displacement, depends on no unit or frame.
std::vector<WeakDirection> find_weak_directions(const Residuals& residuals);

// Thousands of normals that are a little wrong would outvote the few leaves that do face a weak
// direction. So along those directions `all` is made to say only what `facing` says.
// Returns the directions that too few leaves face; about those it then says nothing.
std::vector<Vector6> leave_to_facing_leaves(const std::vector<WeakDirection>& weak, const Residuals& facing, Residuals& all);

}  // namespace mad_icp
