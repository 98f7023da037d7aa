// The pose while tracking is lost: it neither runs away, nor jumps when the map is found again.
#pragma once

#include "motion.hpp"

namespace mad_icp {

// Keeps the twist for a moment, which bridges a few bad scans, and then slows to a stop.
Motion coast(const Motion& last, double gap_s, double lost_for_s);

// The pose to publish after `coasted` when the true one is `found`: a bounded step towards it.
// Returns whether that step arrives.
bool glide(const Pose& coasted, const Pose& found, Pose& published);

}  // namespace mad_icp
