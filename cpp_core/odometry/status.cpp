#include "odometry/status.hpp"

#include <algorithm>
#include <cmath>

#include "odometry/dead_reckoning.hpp"

namespace mad_icp {
namespace {

constexpr double kMostAcceleration_m_per_s2 = 10;

Estimate of_first_scan(const TrackingState& state) {
  Estimate estimate;
  estimate.motion = state.published.motion;
  estimate.mark_first();
  return estimate;
}

Estimate by_dead_reckoning(const View& view, const TrackingState& state) {
  Estimate estimate;
  estimate.motion = state.reckoned;
  estimate.mark_lost(view.is_obscured()
                         ? "something close by hides the scene, such as dust or a cover"
                         : "the scan does not fit the map");
  if (!state.imu.is_believed() || !state.imu.carries() || !state.imu.open_sigma_m())
    return estimate;
  const Matrix18 covariance = state.filter.motion_covariance();
  estimate.shape = state.imu.shape();
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  return estimate;
}

// The IMU may bound the error along a direction that the scan leaves open. Wheels do not, as no
// scan would show them slipping along it.
void mark_open(const Vector6& direction, double dt_s, const TrackingState& state,
               Estimate& estimate) {
  estimate.mark_degenerate(direction, state.imu.open_sigma_m().value_or(INFINITY),
                           dt_s * state.imu.speed_sigma_along(direction, state.filter));
}

// A bare floor leaves three directions open, and the one that is `named` comes last.
void mark_all_open(const Vector6& named, const Registration& fit, double dt_s,
                   const TrackingState& state, Estimate& estimate) {
  for (const Vector6& direction : fit.localizability.unconstrained) {
    if (state.degenerate && std::abs(direction.dot(named)) <= M_SQRT1_2)
      mark_open(direction, dt_s, state, estimate);
  }
  mark_open(named, dt_s, state, estimate);
}

Estimate by_registration(const Registration& fit, const TrackingState& state) {
  const Matrix18 covariance = inverse(fit.information);
  Estimate estimate;
  estimate.motion = fit.motion;
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  estimate.matched_share = fit.overlap.matched_share;
  estimate.body_boxes = state.body_watch.found();
  estimate.shape = state.imu.shape();
  estimate.wheels_rejected = state.wheels.rejected();
  estimate.wheels = state.wheels.calibration();
  return estimate;
}

// No vehicle changes its speed so fast. Along a weak direction, it is the pose catching up.
std::optional<Vector6> implausible_direction(const Registration& fit, const Motion& last,
                                             double dt_s) {
  const Vector3 change = (fit.motion.twist - last.twist - fit.twist_change(last)).head<3>();
  if (change.norm() <= kMostAcceleration_m_per_s2 * std::max(dt_s, 0.1)) return std::nullopt;
  return (Vector6() << change.normalized(), Vector3::Zero()).finished();
}

// A pose in doubt may leap, but a body cannot. What is cut off goes into the covariance.
void limit_acceleration(const Vector6& last_twist, double dt_s, Estimate& estimate) {
  const Vector3 change = (estimate.motion.twist - last_twist).head<3>();
  const Vector3 excess =
      std::max(change.norm() - kMostAcceleration_m_per_s2 * dt_s, 0.0) * change.normalized();
  estimate.motion.twist.head<3>() -= excess;
  estimate.twist_covariance.topLeftCorner<3, 3>() += excess * excess.transpose();
}

}  // namespace

Estimate report_part(const TrackingState& state) {
  const double dt_s = state.joiner.pending_s();
  Estimate estimate = state.published;
  estimate.motion.pose = advance(estimate.motion.pose, dt_s * estimate.motion.twist);
  estimate.pose_covariance += dt_s * dt_s * estimate.twist_covariance;
  estimate.bound_covariance += dt_s * dt_s * estimate.twist_covariance;
  estimate.shape = {};
  estimate.new_keyframe = false;
  return estimate;
}

Estimate report(const View& view, const std::optional<TrackedScan>& tracked,
                const TrackingState& state) {
  const ScanInput& input = view.input;
  if (state.mode == Mode::kEmpty) return of_first_scan(state);
  if (!tracked) return by_dead_reckoning(view, state);

  const Registration& fit = tracked->registration;
  Estimate estimate = by_registration(fit, state);
  const Integrity integrity = tracked->integrity();
  estimate.bound_covariance = integrity.covariance;
  auto open = integrity.open_direction;
  if (!open && !tracked->first_keyframe)
    open = implausible_direction(fit, state.published.motion, input.dt_s);
  if (open && tracked->open_direction()) {
    mark_all_open(*open, fit, input.dt_s, state, estimate);
  } else if (open) {
    estimate.mark_degenerate(*open);
  }
  if (open && !state.has_tracked && !state.is_carried())
    estimate.twist_covariance += kUnknownVariance * *open * open->transpose();
  if (tracked->rival() || state.has_rival()) {
    estimate.mark_degenerate(state.last_rival);
    estimate.reason = "things in view may be moving, and it is not clear which stand still";
  }
  if (tracked->is_unchecked && !open) {
    estimate.mark_degenerate(fit.weak.unit_travel.normalized());
    estimate.reason = "the deadline left no time to check the pose";
  }
  // Along a direction that is open anyway, any place fits.
  if (tracked->ambiguity && (!open || std::abs(open->dot(*tracked->ambiguity)) <= M_SQRT1_2)) {
    estimate.mark_degenerate(*tracked->ambiguity);
    estimate.reason = "the scan may fit the map in another place too";
  }

  if (estimate.status != Status::kTracking && state.has_tracked)
    limit_acceleration(state.published.motion.twist, input.dt_s, estimate);
  if (estimate.status == Status::kTracking && !state.imu.carries())
    estimate.twist_covariance = state.twist_noise.covariance(estimate.twist_covariance);

  // A new map begins at the published pose, but the old one may be some way from it.
  const bool rejoins =
      (state.mode == Mode::kLost || state.mode == Mode::kRejoining) && !tracked->first_keyframe;
  const Pose reckoned = advance(state.published.motion.pose, input.dt_s * fit.motion.twist);
  if (rejoins && !correct_gradually(reckoned, fit.motion.pose, input.dt_s, estimate.motion.pose))
    estimate.mark_lost("the map fits again, and the pose is on its way back to it");
  return estimate;
}

}  // namespace mad_icp
