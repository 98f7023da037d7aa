// What is published about a scan: the one place that decides its status.
#pragma once

#include <optional>

#include "odometry/tracking_state.hpp"

namespace mad_icp {

// For a cloud that is only a part of a sweep: the last estimate, carried on by its twist.
Estimate report_part(const TrackingState& state);

// `tracked` is empty if the scan did not fit. The state has accepted or rejected the scan already,
// and is still in the mode from before it.
Estimate report(const View& view, const std::optional<TrackedScan>& tracked,
                const TrackingState& state);

}  // namespace mad_icp
