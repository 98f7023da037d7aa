// Where the IMU enters the estimator's state. Without samples, none of these changes anything.
#pragma once

#include "odometry/tracking_state.hpp"

namespace mad_icp {

// Before the scan is located: the scan, and any that begins a map with it, without the shape of
// its sweep.
ScanInput take_aid(const ScanInput& input, TreeBuilder& builder, Cpu& cpu, TrackingState& state);

// Whether the scan should be located without the IMU too, which may have misled it.
bool needs_second_opinion(const View& view, const std::optional<TrackedScan>& aided,
                          const TrackingState& state);
bool prefers(const TrackedScan& unaided, const std::optional<TrackedScan>& aided);

// After the state has accepted the scan.
void update_imu(const TrackedScan& tracked, const ImuBuffer& samples, TrackingState& state);

// Takes an estimate from the map's frame to the odometry's, and adds what the IMU knows.
void level(const std::optional<Upright>& upright, double dt_s, TrackingState& state,
           Estimate& estimate);

// For the poses until the next scan.
std::optional<Extrapolator::Origin> origin_after(const Estimate& estimate, std::int64_t end_ns,
                                                 const TrackingState& state);

}  // namespace mad_icp
