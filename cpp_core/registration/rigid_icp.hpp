// Registration as published: the pose alone, every leaf, a Huber loss, new matches for each step.
#pragma once

#include "registration/registration.hpp"

namespace mad_icp {

struct RigidRegistration {
  Pose pose;
  Residuals residuals;
  Overlap overlap;
};

// Stops when the pose has settled, after `max_iterations`, or at the deadline.
RigidRegistration align_rigidly(const Problem& problem, const Pose& guess, int max_iterations);

// For a rough guess: the same, with a match radius that shrinks from ten leaves to one.
RigidRegistration align_from_afar(const Problem& problem, const Pose& guess);

// The information of the fit's pose, in its own frame.
Matrix6 information_of(const RigidRegistration& fit, const Problem& problem);

}  // namespace mad_icp
