#include "odometry/status.hpp"

#include "odometry/dead_reckoning.hpp"

namespace mad_icp {
namespace {

Estimate of_first_scan(const TrackingState& state) {
  Estimate estimate;
  estimate.motion = state.published;
  estimate.pose_covariance = 1e-6 * Matrix6::Identity();  // this pose defines the map
  return estimate;
}

Estimate by_dead_reckoning(const ScanInput& input, const TrackingState& state) {
  Estimate estimate;
  const bool on_wheels = state.auxiliary.wheels_accepted() && input.readings.wheels;
  estimate.motion =
      on_wheels ? dead_reckon({state.published.pose, input.readings.wheels->twist}, input.dt_s, 0)
                : dead_reckon(state.published, input.dt_s,
                              state.since_accepted_s - state.first_lost_dt_s);
  return estimate;
}

Estimate by_registration(const Registration& fit, const TrackingState& state) {
  const Matrix18 covariance = inverse(fit.information);
  Estimate estimate;
  estimate.motion = fit.motion;
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  estimate.matched_share = fit.overlap.matched_share;
  estimate.gyro_rejected = state.auxiliary.gyro_rejected();
  estimate.wheels_rejected = state.auxiliary.wheels_rejected();
  for (const Vector6& direction : fit.localizability.unconstrained)
    estimate.pose_covariance += kUnknownVariance * direction * direction.transpose();
  return estimate;
}

}  // namespace

Estimate report(const ScanInput& input, const std::optional<TrackedScan>& tracked,
                const TrackingState& state) {
  if (state.mode == Mode::kEmpty) return of_first_scan(state);
  if (!tracked) {
    Estimate estimate = by_dead_reckoning(input, state);
    estimate.mark_lost("the scan does not fit the map");
    return estimate;
  }

  const Registration& fit = tracked->registration;
  Estimate estimate = by_registration(fit, state);
  if (state.degeneracy_hysteresis > 0) estimate.mark_degenerate(fit.localizability.weakest);
  if (tracked->ambiguity) {
    estimate.mark_degenerate(*tracked->ambiguity);
    estimate.reason = "the scan may fit the map in another place too";
  }
  if (tracked->low_confidence)
    estimate.mark_lost("in a fast turn, the scan fits the map only in part");

  // A new map begins at the published pose, but the old one may be some way from it.
  const bool rejoins =
      (state.mode == Mode::kLost || state.mode == Mode::kRejoining) && !tracked->first_keyframe;
  const Pose reckoned = advance(state.published.pose, input.dt_s * fit.motion.twist);
  if (rejoins && !correct_gradually(reckoned, fit.motion.pose, input.dt_s, estimate.motion.pose))
    estimate.mark_lost("the map fits again, and the pose is on its way back to it");
  return estimate;
}

}  // namespace mad_icp
