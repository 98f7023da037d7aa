// Motions that the scene hardly resists, such as the one along a corridor.
#pragma once

#include <vector>

#include "matcher.hpp"

namespace mad_icp {

// The motions that slide nearly all leaves along their surfaces, weakest first. The measure, the
// mean squared cosine between a leaf's normal and its displacement, depends on no unit or frame.
std::vector<Vector6> find_weak_directions(const Residuals& residuals);

// Makes the equations say nothing about `direction`, and what they said about the rest.
void forget(const Vector6& direction, Residuals& residuals);

}  // namespace mad_icp
