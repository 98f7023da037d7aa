#include "odometry/joint_odometry.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "odometry/changing_rig.hpp"
#include "odometry/imu_aid.hpp"
#include "odometry/keyframe_policy.hpp"
#include "odometry/status.hpp"
#include "odometry/voted_registration.hpp"
#include "registration/search_window.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

struct JointOptions {
  std::size_t point_budget = 65536;
  double sure_prediction_s = 0.16;  // over a longer time, the leaves know better than the prior
  double least_gap_s = 0.2;
  double gap_sigmas = 3;
  double least_registration_s = 3e-4;  // even after the deadline, as less would lose the track
  double contested_s = 2;  // for so long after something moved, votes are held more readily
};
constexpr JointOptions kOptions;

// A gap that the IMU has bridged is as good as a shorter one: that in which a manoeuvre would leave
// the pose as uncertain.
double unmeasured_s(const TrackingState& state) {
  if (!state.imu.carries()) return state.since_accepted_s;
  const Vector6 sigma = state.imu.step()->motion_covariance.diagonal().head<6>().cwiseSqrt();
  const double as_vague_s = std::sqrt(2 * kOptions.gap_sigmas *
                                      sigma.cwiseQuotient(kManoeuvreNoise.per_axis()).maxCoeff());
  return std::min(std::max(as_vague_s, kOptions.least_gap_s), state.since_accepted_s);
}

Prediction predict(const Scan& scan, const TrackingState& state) {
  const ProcessNoise loose = state.process_noise.at_least(kManoeuvreNoise);
  const MotionPrior forecast = state.forecast(scan.duration_s, loose, state.imu.share()).prior;
  const Motion& expected = forecast.expected();
  const double gap_s = unmeasured_s(state);
  StateEstimate last = state.estimate;
  if (gap_s < state.since_accepted_s)
    last.motion = {advance(expected.pose, -gap_s * expected.twist), expected.twist};
  return {last,
          forecast,
          MotionPrior(last, gap_s, scan.duration_s, loose).centred_on(expected),
          state.wheels.added_to(forecast).expected(),
          gap_s,
          scan.duration_s,
          state.process_noise,
          state.running,
          state.accepted_dt_s};
}

// A new keyframe passes its own error of rotation on to the map.
Matrix3 tilt_covariance(const Registration& fit) {
  return inverse(Matrix6(fit.scan_information + 1e4 * Matrix6::Identity()))
      .bottomRightCorner<3, 3>();
}

}  // namespace

JointOdometry::JointOdometry(const Config& config)
    : Estimator(config, kOptions.point_budget, true),
      state_(config, Pose::Identity()),
      previous_state_(state_) {}

Estimate JointOdometry::track(const ScanInput& input) {
  previous_state_ = state_;
  const auto sweep = state_.joiner.add({input.scan, input.dt_s, input.wheels});
  Estimate estimate;
  if (sweep) {
    begin_scan(*sweep, state_);
    if (state_.bootstrap) keep_sensors_of(*sweep->scan, *state_.bootstrap, builder_);
    estimate = track_sweep({sweep->scan, sweep->dt_s, input.end_ns, sweep->wheels, input.deadline});
  } else {
    estimate = report_part(state_);
  }
  estimate.maps_begun = state_.maps_begun;
  level(upright_, input.dt_s, state_, estimate);
  if (sweep) extrapolator_.start_from(origin_after(estimate, input.end_ns, state_));
  return estimate;
}

// With the IMU if there is one, and again without it if it may have misled.
Estimate JointOdometry::track_sweep(const ScanInput& input) {
  {
    const auto timer = time_stage("imu");
    state_.imu.integrate(imu_samples_, imu_settings_,
                         {input.end_ns, input.scan->duration_s, state_.since_update_s},
                         state_.filter, state_.process_noise, state_.estimate.jitter_s);
    if (state_.bootstrap) state_.imu.integrate_start(imu_samples_, input.dt_s);
  }
  const bool is_untried = state_.imu.is_untried();
  if (!state_.imu.is_used() && !is_untried) {
    const View view = look(input);
    return commit(view, locate(view));
  }
  TrackingState other = state_;
  const View view = look([&] {
    const auto timer = time_stage("imu");
    return take_aid(input, builder_, cpu_, state_);
  }());
  const auto aided = locate(view);
  const bool has_time =
      !state_.has_twist() || input.deadline.leaves(builder_.seconds_for(input.scan->points.size()));
  if (!has_time || !needs_second_opinion(view, aided, state_)) return commit(view, aided);

  std::swap(state_, other);
  state_.imu.set_aside();
  const View plain_view = look(input);
  const auto unaided = locate(plain_view);
  if (unaided ? prefers(*unaided, aided) : is_untried && !aided) return commit(plain_view, unaided);
  state_ = std::move(other);
  return commit(view, aided);
}

// The method, for one scan.
std::optional<TrackedScan> JointOdometry::track_on_map(const View& view) {
  if (!view.tree || !view.prediction) return std::nullopt;
  const Prediction& prediction = *view.prediction;
  const SourceLeaves source = sample(*view.tree, prediction);
  if (!shows_surfaces(source)) return std::nullopt;

  // Doubtful leaves are better than nothing, but not than an IMU or wheels.
  const double soundness =
      state_.is_carried() && !state_.is_distinct ? 0 : state_.stiffness.soundness();
  const Forest forest = state_.map.forest();
  const Problem problem = {
      source, forest, config_, view.input.deadline, cpu_, prediction.sweep_s > 0, soundness};
  TrackedScan tracked = register_coarsely(problem, view, prediction);
  if (!fits(tracked.registration, *view.tree, prediction, view.blind)) return std::nullopt;
  put_to_vote(view, prediction.prior.expected(), prediction.window(), tracked);
  tracked.check_auxiliary(prediction.forecast, state_.imu);
  register_finely(problem, prediction, tracked);
  separate_solutions(problem, prediction, tracked);
  return tracked;
}

View JointOdometry::look(const ScanInput& input) {
  if (!state_.has_twist()) return {input};
  const auto timer = time_stage("tree");
  const Prediction prediction = predict(*input.scan, state_);
  const bool is_lost = state_.mode == Mode::kLost;
  // Where few leaves hold the pose in some direction, or it is hard to predict.
  const bool needs_all_points = state_.weak || state_.estimate.motion.turns_fast() ||
                                state_.since_accepted_s >= kOptions.sure_prediction_s;
  const Detail detail = needs_all_points ? Detail::kFull : Detail::kThinned;
  return look_at(input, {prediction, state_.usual_visibility, is_lost, detail}, builder_);
}

std::optional<TrackedScan> JointOdometry::locate(const View& view) {
  if (state_.mode == Mode::kAmbiguous && view.input.dt_s < kLongGap_s) {
    // The last scan may lie in the wrong place. On a map of its own it misleads no other. But
    // where two scans cannot tell the speed, the one that is known is worth more.
    auto tracked = track_on_bootstrap(view);
    return tracked && (tracked->shows_speed || !tracked->open_direction()) ? tracked
                                                                           : track_on_map(view);
  }
  auto tracked = track_on_map(view);
  return tracked || state_.mode == Mode::kAmbiguous ? tracked : track_on_bootstrap(view);
}

std::optional<TrackedScan> JointOdometry::track_on_bootstrap(const View& view) {
  if (!state_.bootstrap || view.blind) return std::nullopt;
  const Candidate& bootstrap = *state_.bootstrap;
  const double dt_s = view.input.dt_s;
  const auto start = [&] {
    const auto timer = time_stage("initialize");
    const FirstSweeps* sweeps = state_.imu.first_sweeps();
    return initialize(bootstrap, *view.input.scan, dt_s,
                      sweeps != nullptr ? sweeps->unsteady : UnsteadyMotion{}, config_, builder_,
                      cpu_);
  }();
  if (!start) return std::nullopt;

  const auto& [first, tree, fit, ambiguity, stiffness, shows_speed] = *start;
  const auto leaves_of = [&](const Tree& of, const Motion& motion) {
    return std::make_shared<const SourceLeaves>(
        sample_normal_space(of, kCoarseLeaves, motion.sweep_motion(), cpu_));
  };
  const Anchor anchor = {first.scan, leaves_of(*first.tree, first.motion), first.motion, nullptr,
                         dt_s};
  TrackedScan tracked = {tree,
                         leaves_of(*tree, fit.motion),
                         fit,
                         ambiguity,
                         {fit.fitness, fit.balanced_fitness},
                         state_.wheels,
                         stiffness,
                         {anchor, anchor}};
  tracked.first_keyframe = {first.tree, first.motion.pose};
  tracked.shows_speed = shows_speed;
  // A speed that only doubtful leaves show is not believed unless the objects show it too.
  const Pose guess = advance(bootstrap.motion.pose, dt_s * bootstrap.motion.twist);
  Motion expected = fit.motion;
  if (stiffness.soundness() < 1) expected.pose = guess;
  put_to_vote(view, expected, initial_window({guess}, dt_s), tracked);
  tracked.move_on(state_.lead_s);
  return tracked;
}

SourceLeaves JointOdometry::sample(const Tree& tree, const Prediction& prediction) {
  const auto timer = time_stage("sample");
  const std::optional<Tree> known = without_new_sensors(tree, state_.map.sensors());
  return sample_normal_space(known ? *known : tree, kFineLeaves,
                             prediction.predicted.sweep_motion(), cpu_);
}

// By the LiDAR alone.
TrackedScan JointOdometry::register_coarsely(const Problem& problem, const View& view,
                                             const Prediction& prediction) {
  const auto timer = time_stage("coarse");
  const auto few = std::make_shared<const SourceLeaves>(downsample(problem.source, kCoarseLeaves));
  const Problem coarse = problem.with(*few);
  const Deadline grace = problem.deadline.leaving(kOptions.least_registration_s);
  const Registration first =
      align(coarse.until(grace), kCoarse, prediction.prior, prediction.predicted);
  const auto [fit, ambiguity] =
      view.blind ? RecoveryResult{first, {}}
                 : recover(coarse, problem.source, *view.tree, prediction, first);
  return {view.tree,        few,           fit, ambiguity, state_.running.after(fit), state_.wheels,
          state_.stiffness, state_.anchors};
}

void JointOdometry::put_to_vote(const View& view, const Motion& expected,
                                const SearchWindow& window, TrackedScan& tracked) {
  const auto timer = time_stage("vote");
  const bool starting = tracked.first_keyframe.has_value();
  const VoteInput input = {tracked.as_anchor(view),
                           tracked.registration,
                           expected,
                           mean_range_m(*tracked.tree),
                           starting,
                           state_.published.status == Status::kTracking,
                           starting || state_.uncontested_s < kOptions.contested_s,
                           state_.has_rival(),
                           !starting && state_.imu.carries()};
  const Forest forest = tracked.first_keyframe ? Forest{*tracked.first_keyframe} : keyframes();
  Anchor anchor = tracked.anchors.current;
  const Deadline deadline = starting ? Deadline() : view.input.deadline;
  const auto vote = hold_vote(input, forest, config_, deadline, anchor, cpu_);
  tracked.is_unchecked =
      tracked.registration.is_cut_short || (!vote && deadline.passed() && may_need_vote(input));
  if (!vote) return;
  if (vote->consensus.overruled) {
    // That erases the map. So it must pass the test, and except at a start in two scans in a row.
    const Motion& registered = tracked.registration.motion;
    const HypothesisTest test({*tracked.coarse_leaves, forest, config_, view.input.deadline, cpu_},
                              *tracked.tree, registered.sweep_motion(), window);
    const double odds = odds_of_overruling(*vote, registered, test, tracked.stiffness.soundness());
    if (odds < 0 || !(starting || state_.had_dissent)) {
      tracked.dissent = log(registered.pose.inverse() * vote->motion.pose).normalized();
      return;
    }
  }
  tracked.anchors.current = std::move(anchor);
  tracked.follow(*vote, *view.input.scan, builder_);
}

// Under a prior that is as tight as the recent motion allows.
void JointOdometry::register_finely(Problem problem, const Prediction& prediction,
                                    TrackedScan& tracked) {
  const auto timer = time_stage("fine");
  if (tracked.first_keyframe || problem.deadline.passed()) return;
  Registration& fit = tracked.registration;
  const ProcessNoise noise =
      prediction.process_noise.after(fit.twist_change(prediction.last.motion), prediction.dt_s);
  // Wheels slip, so they are used only where the scan is weak, and its objects do not make up for
  // that.
  problem.on_wheels =
      tracked.wheels.accepted() && !fit.weak.directions.empty() && !tracked.is_voted();
  tracked.forecast =
      state_.forecast(prediction.sweep_s, noise, state_.imu.share_after(tracked.imu_tests));
  MotionPrior prior = tracked.forecast->prior;
  if (problem.on_wheels) {
    prior = tracked.wheels.added_to(prior);
  } else if (state_.imu.is_used() && tracked.open_direction()) {
    prior = state_.imu.with_rest(prior, state_.filter);
  }
  fit = tracked.vote && tracked.vote->is_binding
            ? align_with_vote(problem, prior, fit.motion, *tracked.vote, prediction.sweep_s,
                              state_.facing_leaves)
            : align(problem, kFine, prior, fit.motion);
  if (!problem.deadline.passed())
    tracked.stiffness = tracked.stiffness.followed_by(Stiffness::measured(problem, fit));
  if (fit.weak.directions.empty() && !state_.weak)
    tracked.wheels.calibrate(prior.coordinates(fit.motion).head<6>() / prior.dt_s(), prior.dt_s());
  tracked.missed_skew = prediction.sweep_s * (fit.motion.twist - prediction.predicted.twist);
}

// Where only unverified leaves hold the pose, they must also tell it from the poses beside it.
void JointOdometry::separate_solutions(const Problem& problem, const Prediction& prediction,
                                       TrackedScan& tracked) {
  const auto timer = time_stage("fine");
  const Registration& fit = tracked.registration;
  tracked.is_distinct = fit.weak.directions.empty();
  if (tracked.is_distinct || !tracked.stiffness.is_sound() || !tracked.open_direction() ||
      problem.deadline.passed())
    return;
  const HypothesisTest test(problem, *tracked.tree, prediction.predicted.sweep_motion(),
                            prediction.window());
  tracked.is_distinct = test.is_distinct(fit.motion, fit.weak.unit_travel);
}

Estimate JointOdometry::commit(const View& view, const std::optional<TrackedScan>& tracked) {
  const auto timer = time_stage("map");
  const ScanInput& input = view.input;
  const bool first_scan = state_.mode == Mode::kEmpty;
  if (tracked) {
    accept(view, *tracked, state_);
    update_imu(*tracked, imu_samples_, state_);
  } else if (!first_scan) {
    reject(view, state_);
  }
  Estimate estimate = report(view, tracked, state_);
  if (tracked) {
    estimate.motion.pose = state_.pose_hold.held(
        estimate.motion, inverse(tracked->registration.information), input.dt_s);
    estimate.new_keyframe = update_local_map(input, *tracked, config_, builder_, state_);
    if (estimate.new_keyframe) state_.filter.let_map_tilt(tilt_covariance(tracked->registration));
    if (estimate.status == Status::kTracking && !input.deadline.passed())
      state_.body_watch.watch(tracked->as_anchor(view), input.dt_s, cpu_);
  }
  if (conclude(view, estimate, tracked, state_))
    state_.bootstrap = {builder_.build(*input.scan, {}), input.scan, estimate.motion};
  if (first_scan && state_.bootstrap) {
    state_.map.add(state_.bootstrap->tree, estimate.motion.pose);
    estimate.new_keyframe = true;
  }
  return estimate;
}

}  // namespace mad_icp
