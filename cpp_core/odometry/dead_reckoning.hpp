// The pose while tracking is lost: it neither runs away, nor jumps when the map is found again.
#pragma once

#include "motion/motion.hpp"

namespace mad_icp {

// Keeps the twist for a moment, which bridges a few bad scans, and then slows to a stop.
// `lost_for_s` is the time since the first scan that was lost.
Motion coast(const Motion& last, double gap_s, double lost_for_s);

// The pose to publish after `coasted` when the true one is `found`: a bounded step towards it.
// Returns whether that step arrives.
bool glide(const Pose& coasted, const Pose& found, double gap_s, Pose& published);

}  // namespace mad_icp
