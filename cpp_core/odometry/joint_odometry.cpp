#include "odometry/joint_odometry.hpp"

#include <utility>

#include "odometry/initialization.hpp"
#include "odometry/keyframe_policy.hpp"
#include "odometry/status.hpp"
#include "registration/search_window.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kPointBudget = 65536;

Prediction predict(const Scan& scan, const TrackingState& state) {
  const MotionPrior prior(state.estimate, state.since_accepted_s, scan.duration_s,
                          state.process_noise.at_least(kManoeuvreNoise));
  return {state.estimate,         prior,           state.auxiliary.added_to(prior, true).expected(),
          state.since_accepted_s, scan.duration_s, state.process_noise,
          state.running};
}

// Holds the gyro and the wheels against a coarse registration, which was made without them.
TrackedScan check_auxiliary(std::shared_ptr<const Tree> tree, const RecoveryResult& coarse,
                            const Prediction& prediction, const TrackingState& state) {
  const Registration& fit = coarse.fit;
  TrackedScan tracked = {std::move(tree),  fit,
                         coarse.ambiguity, state.running.after(fit),
                         state.auxiliary,  state.unverified_weight};
  // In a fast turn, a partial fit is most often a new wall in view, and the map needs this scan to
  // go on. But a scan that cannot be deskewed may fit falsely, so its pose is not valid.
  tracked.low_confidence =
      prediction.sweep_s <= 0 && state.running.is_partial(fit) && fit.motion.turns_fast();
  if (tracked.auxiliary.has_readings())
    tracked.auxiliary.check(prediction.prior.coordinates(fit.motion), inverse(fit.information));
  return tracked;
}

}  // namespace

JointOdometry::JointOdometry(const Config& config)
    : Estimator(config, kPointBudget, true),
      state_(config, Pose::Identity()),
      previous_state_(state_) {}

Estimate JointOdometry::track(const ScanInput& input) {
  previous_state_ = state_;
  begin_scan(input, state_);
  return commit(input, locate(input));
}

// The method, for one scan.
std::optional<TrackedScan> JointOdometry::track_on_map(const ScanInput& input) {
  const Prediction prediction = predict(*input.scan, state_);
  const auto tree = build_tree(*input.scan, prediction.predicted.sweep_motion());
  const SourceLeaves source = sample(*tree, prediction);
  if (!shows_surfaces(source)) return std::nullopt;

  const Problem problem = {source,           keyframes(), config_,
                           input.deadline,   cpu_,        input.scan->duration_s > 0,
                           state_.degenerate};
  const RecoveryResult coarse = register_coarsely(problem, *tree, prediction);
  if (!fits(coarse.fit, *tree, prediction)) return std::nullopt;
  return register_finely(problem, coarse.fine_schedule, prediction,
                         check_auxiliary(tree, coarse, prediction, state_));
}

std::optional<TrackedScan> JointOdometry::locate(const ScanInput& input) {
  if (state_.mode == Mode::kAmbiguous) {
    // The last scan may lie in the wrong place. On a map of its own it misleads no other. But
    // where two scans cannot tell the speed, the one that is known is worth more.
    auto tracked = input.dt_s < kLongGap_s ? track_on_bootstrap(input) : std::nullopt;
    if (tracked && tracked->registration.localizability.leaves >= kWellLocalizedLeaves)
      return tracked;
    return track_on_map(input);
  }
  auto tracked = state_.has_twist() ? track_on_map(input) : std::nullopt;
  return tracked || !state_.bootstrap ? tracked : track_on_bootstrap(input);
}

std::optional<TrackedScan> JointOdometry::track_on_bootstrap(const ScanInput& input) {
  const auto timer = time_stage("initialize");
  const auto start =
      initialize(*state_.bootstrap, *input.scan, input.dt_s, config_, builder_, cpu_);
  if (!start) return std::nullopt;
  const Registration& fit = start->second;
  return TrackedScan{start->second_tree,
                     fit,
                     start->ambiguity,
                     {fit.fitness, fit.balanced_fitness},
                     state_.auxiliary,
                     state_.unverified_weight,
                     false,
                     start->first_tree};
}

std::shared_ptr<const Tree> JointOdometry::build_tree(const Scan& scan,
                                                      const SweepMotion& sweep_motion) {
  const auto timer = time_stage("tree");
  return builder_.build(scan, sweep_motion);
}

SourceLeaves JointOdometry::sample(const Tree& tree, const Prediction& prediction) {
  const auto timer = time_stage("sample");
  return sample_normal_space(tree, kFineLeaves, prediction.predicted.sweep_motion(), cpu_,
                             state_.unverified_weight);
}

// By the LiDAR alone.
RecoveryResult JointOdometry::register_coarsely(const Problem& problem, const Tree& tree,
                                                const Prediction& prediction) {
  const auto timer = time_stage("coarse");
  const SourceLeaves few = downsample(problem.source, kCoarseLeaves);
  const Problem coarse = problem.with(few);
  const Registration first = align(coarse, kCoarse, prediction.prior, prediction.predicted);
  RecoveryResult result = recover(coarse, problem.source, tree, prediction, first);
  result.fine_schedule = fine_schedule_after(result.fit, coarse);
  return result;
}

// Under a prior that is as tight as the recent motion allows.
TrackedScan JointOdometry::register_finely(Problem problem, const Schedule& schedule,
                                           const Prediction& prediction, TrackedScan tracked) {
  const auto timer = time_stage("fine");
  if (problem.deadline.passed()) return tracked;
  Registration& fit = tracked.registration;
  const ProcessNoise noise =
      prediction.process_noise.after(fit.twist_change(prediction.last.motion), prediction.dt_s);
  // Wheels slip, so they are used only where the scan is weak.
  problem.on_wheels = tracked.auxiliary.wheels_accepted() && !fit.weak.directions.empty();
  const MotionPrior prior = tracked.auxiliary.added_to(
      {prediction.last, prediction.dt_s, prediction.sweep_s, noise}, problem.on_wheels);
  fit = align(problem, schedule, prior, fit.motion);
  tracked.unverified_weight = schedule.unverified_weight;
  return tracked;
}

Estimate JointOdometry::commit(const ScanInput& input, const std::optional<TrackedScan>& tracked) {
  const auto timer = time_stage("map");
  const bool first_scan = state_.mode == Mode::kEmpty;
  if (tracked) {
    accept(*tracked, state_);
  } else if (!first_scan) {
    reject(input, state_);
  }
  Estimate estimate = report(input, tracked, state_);
  if (tracked) {
    estimate.motion.pose = state_.pose_hold.held(
        estimate.motion, inverse(tracked->registration.information), input.dt_s);
    estimate.new_keyframe = update_local_map(input, *tracked, config_, builder_, state_);
  }
  if (conclude(estimate, tracked, state_))
    state_.bootstrap = {builder_.build(*input.scan, {}), input.scan, estimate.motion};
  if (first_scan) {
    state_.map.add(state_.bootstrap->tree, estimate.motion.pose);
    estimate.new_keyframe = true;
  }
  return estimate;
}

}  // namespace mad_icp
