// The fine registration of a scan whose objects have voted.
#pragma once

#include "odometry/vote.hpp"

namespace mad_icp {

// Leaves out the leaves of what moves, or may, and takes the vote as an observation of the pose.
// Leaves are more exact than objects, so it counts the less, the more of them face the free motions
// here and did in the last scan.
Registration align_with_vote(const Problem& problem, const MotionPrior& prior, const Motion& guess,
                             const Vote& vote, double sweep_s, double last_facing_leaves);

// What the objects say of the pose, along the motions that were voted on.
Matrix6 information_of(const Vote& vote);

}  // namespace mad_icp
