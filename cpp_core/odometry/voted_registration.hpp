// The fine registration of a scan whose objects have voted.
#pragma once

#include "odometry/vote.hpp"

namespace mad_icp {

// Leaves out the leaves of what moves, or may, and takes the vote as an observation of the pose.
// Leaves are more exact than objects, so it counts the less, the more of them face the free motions
// here and did in the last scan.
Registration align_with_vote(const Problem& problem, const Schedule& schedule,
                             const MotionPrior& prior, const Motion& guess, const Vote& vote,
                             double sweep_s, double last_facing_leaves);

// The direction in which leaves and objects together leave the position too vague for a sensor at
// this speed, if there is one. Distant tree crowns in a narrow view do.
std::optional<Vector6> vague_direction(const Registration& fit, const Vote& vote, double m_per_s);

}  // namespace mad_icp
