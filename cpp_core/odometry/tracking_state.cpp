#include "odometry/tracking_state.hpp"

#include <algorithm>
#include <cmath>

#include "odometry/dead_reckoning.hpp"

namespace mad_icp {
namespace {

struct TrackingOptions {
  // How long only the old map is tried, before a new one may begin. Only clear views count.
  int relocalization_scans = 3;
  double relocalization_s = 0.5;
  double in_sight_support = 0.25;
  double rival_lasts_s = 0.45;
};
constexpr TrackingOptions kOptions;

Mode next_mode(const TrackingState& state, const Estimate& estimate,
               const std::optional<TrackedScan>& tracked) {
  const Mode mode = state.mode;
  if (mode == Mode::kEmpty) return Mode::kInitializing;
  if (!tracked) return mode == Mode::kInitializing ? Mode::kInitializing : Mode::kLost;
  if (estimate.status == Status::kLost) return Mode::kRejoining;
  // A moment after a sure pose, the map is worth more than a fresh start.
  return tracked->ambiguity && tracked->first_keyframe ? Mode::kAmbiguous : Mode::kTracking;
}

bool sees_objects(const TrackedScan& tracked) {
  return tracked.vote && tracked.vote->consensus.support >= kOptions.in_sight_support;
}

// Whether another motion may yet win. At a start, what moves has not parted from what stands still.
bool is_close(const TrackedScan& tracked) {
  const std::optional<Vote>& vote = tracked.vote;
  if (!vote) return tracked.dissent.has_value();
  const std::vector<Object>& objects = vote->objects->all();
  const auto is_loose = [](const Object& object) { return object.is_loose; };
  return vote->consensus.is_close || vote->consensus.overruled ||
         (tracked.first_keyframe && vote->objects->structure().is_enclosed() &&
          std::any_of(objects.begin(), objects.end(), is_loose));
}

void begin_map(const Keyframe& first, const Vector6& twist, TrackingState& state) {
  ++state.maps_begun;
  state.map.clear();
  state.candidates.clear();
  state.map.add(first.tree, first.pose);
  state.pose_hold = PoseHold(first.pose);
  state.process_noise = kManoeuvreNoise;
  state.coasting.restart(twist);
  state.twist_noise = {};
}

void remember_surroundings(const View& view, const TrackedScan& tracked, TrackingState& state) {
  const std::optional<Vote>& vote = tracked.vote;
  state.usual_visibility =
      view.tree ? view.visibility.blended_into(state.usual_visibility, view.input.dt_s)
                : Visibility::of(*tracked.tree);
  state.facing_leaves = vote ? tracked.registration.localizability.leaves : 0;
  state.uncontested_s += state.since_accepted_s;
  if (vote && vote->objects->structure().is_enclosed() &&
      (vote->is_contested() || vote->consensus.overruled))
    state.uncontested_s = 0;
  state.had_dissent = tracked.dissent.has_value();
  if (vote) state.last_rival = vote->objects->structure().free_motions().front();
  state.last_rival = tracked.rival().value_or(state.last_rival);
  state.unrivalled_s = is_close(tracked) ? 0 : state.unrivalled_s + state.since_accepted_s;
  state.anchors = tracked.anchors;
  state.anchors.offer(tracked.as_anchor(view), mean_range_m(*tracked.tree),
                      !vote || vote->consensus.rival || sees_objects(tracked));
}

// The scan's motion, with the twist that is to be carried on along the directions that it leaves
// open.
Motion coasted(const TrackedScan& tracked, double dt_s, const TrackingState& state) {
  const Registration& fit = tracked.registration;
  Motion motion = fit.motion;
  if (state.is_carried()) return motion;
  // By all that the estimate has gone by, sure or not.
  const Integrity integrity =
      integrity_of(fit, true, tracked.is_voted() ? tracked.vote : std::nullopt, Vector6::Zero());
  if (!integrity.open_direction) return motion;
  state.coasting.damp(fit.weak, integrity.openness, dt_s, motion);
  if (state.degenerate && !sees_objects(tracked))
    state.coasting.carry(fit.localizability.unconstrained, motion);
  return motion;
}

// Without a scan, the filter goes on by the IMU and the wheels. Returns the `guessed` motion, as
// far as they know better.
Motion carried_on(const Motion& guessed, double sweep_s, TrackingState& state) {
  state.imu.miss();
  if (!state.imu.is_used()) return guessed;
  const bool carries = state.imu.carries();
  const LinearAngular share = {carries ? state.imu.share().linear : 0, state.imu.share().angular};
  const Forecast forecast = state.forecast(sweep_s, state.process_noise, share);
  const MotionPrior measured = state.wheels.accepted()
                                   ? state.wheels.added_to(forecast.prior)
                                   : state.imu.with_rest(forecast.prior, state.filter);
  Motion motion = measured.expected();
  state.filter.update(forecast, motion, inverse(measured.at(motion).hessian));
  state.since_update_s = 0;
  if (carries) return motion;
  motion.pose.translation() = guessed.pose.translation();
  motion.twist.head<3>() = guessed.twist.head<3>();
  motion.acceleration.head<3>().setZero();
  return motion;
}

}  // namespace

TrackingState::TrackingState(const Config& config, const Pose& pose)
    : map(config.keyframes), candidates(config.keyframe_by_information) {
  published.motion.pose = pose;
}

Forecast TrackingState::forecast(double sweep_s, const ProcessNoise& noise,
                                 const LinearAngular& imu_share) const {
  return filter.predict({filter.state().motion, estimate.jitter_s, since_update_s, sweep_s, noise},
                        imu.step(), imu_share);
}

bool TrackingState::has_rival() const { return unrivalled_s < kOptions.rival_lasts_s; }

void begin_scan(const Sweep& sweep, TrackingState& state) {
  if (sweep.lead_s > 0) {
    state.mode = Mode::kEmpty;
    state.bootstrap.reset();
    state.map.clear();
    state.lead_s = sweep.lead_s;
  }
  state.since_accepted_s += sweep.dt_s;
  state.since_update_s = (state.has_twist() ? state.since_update_s : 0) + sweep.dt_s;
  state.anchors.grow_older(sweep.dt_s);
  if (state.bootstrap && sweep.wheels) state.bootstrap->motion.twist = sweep.wheels->twist;
  if (state.has_twist()) state.wheels.read(sweep.wheels);
}

void accept(const View& view, const TrackedScan& tracked, TrackingState& state) {
  const Registration& fit = tracked.registration;
  const double dt_s = state.since_accepted_s;
  if (tracked.first_keyframe) {
    begin_map(*tracked.first_keyframe, fit.motion.twist, state);
  } else {
    state.process_noise = state.process_noise.after(fit.twist_change(state.estimate.motion), dt_s);
  }
  remember_surroundings(view, tracked, state);
  state.running = tracked.running;
  state.wheels = tracked.wheels;
  state.stiffness = tracked.stiffness;
  state.is_distinct = tracked.is_distinct;
  const double jitter_s = jitter_after(state.estimate.jitter_s, dt_s, state.accepted_dt_s);
  state.coasting.add(fit.motion.twist, dt_s);
  if (tracked.shows_speed || tracked.is_distinct) state.coasting.confirm_speed();
  state.accepted_dt_s = dt_s;
  state.since_accepted_s = state.since_update_s = state.unfit_s = 0;
  state.lost_scans = state.unfit_scans = 0;
  state.weak = !fit.weak.directions.empty();
  state.degenerate = !fit.localizability.unconstrained.empty() && !tracked.is_voted();

  const Matrix18 covariance = inverse(fit.information);
  state.twist_noise.add(fit.motion, covariance.block<6, 6>(6, 6), view.input.scan->duration_s,
                        dt_s);
  if (tracked.forecast) {
    state.filter.update(*tracked.forecast, fit.motion, covariance);
  } else {
    state.filter.restart(fit.motion, covariance);
  }
  state.filter.set_motion(coasted(tracked, dt_s, state));
  state.filter.bound_pose_error();
  state.estimate = {state.filter.state().motion, state.filter.motion_covariance(), jitter_s};
}

void reject(const View& view, TrackingState& state) {
  const double dt_s = view.input.dt_s;
  if (state.lost_scans++ == 0) state.first_lost_dt_s = dt_s;
  const auto by_wheels = state.wheels.twist();
  const Motion& last = state.published.motion;
  const Motion guessed =
      by_wheels ? dead_reckon({last.pose, *by_wheels}, dt_s, 0)
                : dead_reckon(last, dt_s, state.since_accepted_s - state.first_lost_dt_s);
  state.reckoned = carried_on(guessed, view.input.scan->duration_s, state);
  // What seemed to be dust may be a thicket, and must not blind the sensor for good.
  if (view.dusty) {
    const double mean_range_m = state.usual_visibility.mean_range_m;
    state.usual_visibility = view.visibility.blended_into(state.usual_visibility, view.input.dt_s);
    state.usual_visibility.mean_range_m = mean_range_m;
  }
  if (view.is_obscured()) return;
  ++state.unfit_scans;
  state.unfit_s += view.input.dt_s;
}

bool conclude(const View& view, const Estimate& estimate, const std::optional<TrackedScan>& tracked,
              TrackingState& state) {
  state.mode = next_mode(state, estimate, tracked);
  state.published = estimate;
  state.has_tracked |= estimate.status == Status::kTracking;
  if (state.has_tracked) state.coasting.confirm_speed();
  state.bootstrap.reset();
  if (state.mode != Mode::kInitializing) state.lead_s = 0;
  const bool timed_out = state.unfit_scans >= kOptions.relocalization_scans &&
                         state.unfit_s > kOptions.relocalization_s;
  return !view.is_obscured() &&
         (state.mode == Mode::kInitializing || state.mode == Mode::kAmbiguous || timed_out);
}

}  // namespace mad_icp
