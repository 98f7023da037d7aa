// When the local map gets a keyframe, and which.
#pragma once

#include "odometry/tracking_state.hpp"

namespace mad_icp {

// Offers an accepted scan to the state's map. Returns whether a keyframe was inserted.
bool update_local_map(const ScanInput& input, const TrackedScan& tracked, const Config& config,
                      TreeBuilder& builder, TrackingState& state);

}  // namespace mad_icp
