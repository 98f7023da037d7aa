// Dead reckoning while tracking is lost, and a rate-limited correction when the map fits again.
#pragma once

#include "motion/motion.hpp"

namespace mad_icp {

// Keeps the twist for a moment, which bridges a few bad scans, and then slows to a stop.
// `lost_for_s` is the time since the first scan that was lost.
Motion dead_reckon(const Motion& last, double dt_s, double lost_for_s);

// The pose to publish after `reckoned` when the true one is `found`: a bounded step towards it.
// Returns whether that step arrives.
bool correct_gradually(const Pose& reckoned, const Pose& found, double dt_s, Pose& published);

}  // namespace mad_icp
