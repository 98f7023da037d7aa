#include "odometry/tracking_state.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct TrackingOptions {
  // How long only the old map is tried, before a new one may begin.
  int relocalization_scans = 3;
  double relocalization_s = 0.5;
  double twist_filter_s = 0.4;
  double standing_below_m_per_s = 0.5;
  int standing_hysteresis_scans = 3;
};
constexpr TrackingOptions kOptions;

Mode next_mode(Mode mode, const Estimate& estimate, const std::optional<TrackedScan>& tracked) {
  if (mode == Mode::kEmpty) return Mode::kInitializing;
  if (!tracked) return mode == Mode::kInitializing ? Mode::kInitializing : Mode::kLost;
  if (estimate.status == Status::kLost) return Mode::kRejoining;
  return tracked->ambiguity ? Mode::kAmbiguous : Mode::kTracking;
}

void begin_map(const TrackedScan& tracked, TrackingState& state) {
  const Pose& origin = state.bootstrap->motion.pose;
  state.map.clear();
  state.candidates.clear();
  state.map.add(tracked.first_keyframe, origin);
  state.pose_hold = PoseHold(origin);
  state.process_noise = kManoeuvreNoise;
  state.filtered_twist = tracked.registration.motion.twist;
}

// The few false planes that pass validation move with the sensor, and say that it stands still.
// So it takes more leaves to accept that than to accept a motion, and more than one scan.
void update_degeneracy(const Registration& fit, TrackingState& state) {
  const Localizability& localizability = fit.localizability;
  state.degenerate = !localizability.unconstrained.empty();
  const bool standing =
      std::abs(localizability.weakest.dot(state.filtered_twist)) < kOptions.standing_below_m_per_s;
  int& scans = state.degeneracy_hysteresis;
  if (state.degenerate || (standing && localizability.leaves < kWellLocalizedLeaves)) {
    scans = standing ? kOptions.standing_hysteresis_scans : 1;
  } else {
    scans = fit.weak.directions.empty() ? 0 : std::max(scans - 1, 0);
  }
}

}  // namespace

TrackingState::TrackingState(const Config& config, const Pose& pose)
    : published{pose}, map(config.keyframes), candidates(config.keyframe_by_information) {}

void begin_scan(const ScanInput& input, TrackingState& state) {
  state.since_accepted_s += input.dt_s;
  if (state.bootstrap && input.readings.wheels)
    state.bootstrap->motion.twist = input.readings.wheels->twist;
  if (state.has_twist()) {
    state.auxiliary.read(input.readings,
                         {input.scan->end_s, input.scan->duration_s, state.since_accepted_s});
  }
}

void accept(const TrackedScan& tracked, TrackingState& state) {
  const Registration& fit = tracked.registration;
  const double dt_s = state.since_accepted_s;
  if (tracked.first_keyframe) {
    begin_map(tracked, state);
  } else {
    state.process_noise = state.process_noise.after(fit.twist_change(state.estimate.motion), dt_s);
  }
  state.running = tracked.running;
  state.auxiliary = tracked.auxiliary;
  state.unverified_weight = tracked.unverified_weight;
  state.estimate = {fit.motion, relative_to_map(inverse(fit.information)),
                    jitter_after(state.estimate.jitter_s, dt_s, state.accepted_dt_s)};
  state.filtered_twist +=
      (1 - std::exp(-dt_s / kOptions.twist_filter_s)) * (fit.motion.twist - state.filtered_twist);
  state.accepted_dt_s = dt_s;
  state.since_accepted_s = 0;
  state.lost_scans = 0;
  update_degeneracy(fit, state);

  if (state.auxiliary.wheels_accepted()) return;
  // The last twist before a direction degenerates is the noisiest. Its recent mean carries better.
  Motion& motion = state.estimate.motion;
  for (const Vector6& direction : fit.localizability.unconstrained) {
    motion.twist += direction.dot(state.filtered_twist - motion.twist) * direction;
    motion.acceleration -= direction.dot(motion.acceleration) * direction;
  }
}

void reject(const ScanInput& input, TrackingState& state) {
  if (state.lost_scans++ == 0) state.first_lost_dt_s = input.dt_s;
  state.auxiliary.require_gyro_check();
}

bool conclude(const Estimate& estimate, const std::optional<TrackedScan>& tracked,
              TrackingState& state) {
  state.mode = next_mode(state.mode, estimate, tracked);
  state.published = estimate.motion;
  state.bootstrap.reset();
  const bool timed_out = state.lost_scans >= kOptions.relocalization_scans &&
                         state.since_accepted_s > kOptions.relocalization_s;
  return state.mode == Mode::kInitializing || state.mode == Mode::kAmbiguous || timed_out;
}

}  // namespace mad_icp
