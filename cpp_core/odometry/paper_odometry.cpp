#include "odometry/paper_odometry.hpp"

#include <limits>

#include "registration/rigid_icp.hpp"
#include "registration/weak_directions.hpp"

namespace mad_icp {
namespace {

struct PaperOptions {
  int iterations = 15;
  std::size_t smoothed_poses = 10;  // the paper's n
  double lost_below_matched_share = 0.2;
  double degenerate_below = 0.012;  // the resistance that wrong normals give a bare corridor
};
constexpr PaperOptions kOptions;

// The paper has no status. This one only reports: it changes nothing in the estimate.
void decide_status(const RigidRegistration& fit, Estimate& estimate) {
  const WeakDirections weak = find_weak_directions(fit.residuals);
  if (fit.overlap.matched_share < kOptions.lost_below_matched_share) {
    estimate.status = Status::kLost;
    estimate.reason = "the scan does not fit the map";
  } else if (weak.least_resistance <= kOptions.degenerate_below) {
    estimate.mark_degenerate(weak.directions[0]);
  }
}

}  // namespace

PaperOdometry::PaperOdometry(const Config& config)
    : Estimator(config, std::numeric_limits<std::size_t>::max(), false),
      state_(config, Pose::Identity()),
      previous_state_(state_) {}

Estimate PaperOdometry::track(const ScanInput& input) {
  previous_state_ = state_;
  Estimate estimate;
  const Motion& last = state_.motion;
  estimate.motion = {advance(last.pose, input.dt_s * last.twist), last.twist};
  const auto tree = build_tree(*input.scan, estimate.motion);
  const Matrix6 information = register_tree(*tree, input.deadline, estimate);
  estimate_twist(input.dt_s, estimate);
  estimate.new_keyframe =
      update_map({tree, nullptr, estimate.motion}, information, estimate.matched_share);
  state_.motion = estimate.motion;
  return estimate;
}

std::shared_ptr<const Tree> PaperOdometry::build_tree(const Scan& scan, const Motion& predicted) {
  const auto timer = time_stage("tree");
  return builder_.build(scan, predicted.sweep_motion());
}

Matrix6 PaperOdometry::register_tree(const Tree& tree, const Deadline& deadline,
                                     Estimate& estimate) {
  const auto timer = time_stage("register");
  if (keyframes().empty()) {
    estimate.mark_first();
    return inverse(estimate.pose_covariance);
  }
  const SourceLeaves source = all_leaves(tree);
  const Problem problem = {source, keyframes(), config_, deadline, cpu_};
  const RigidRegistration fit = align_rigidly(problem, estimate.motion.pose, kOptions.iterations);
  Matrix6 information = information_of(fit, problem) + Matrix6::Identity() / kUnknownVariance;
  // Summed in float32, the information along a degenerate direction can come out below zero.
  const Matrix6 rounding = 1e-5 * information.diagonal().asDiagonal();
  estimate.motion.pose = fit.pose;
  estimate.pose_covariance = inverse(information + rounding);
  estimate.bound_covariance = estimate.pose_covariance;
  estimate.matched_share = fit.overlap.matched_share;
  decide_status(fit, estimate);
  return information;
}

// The constant twist that best explains the way from each of the last poses to this one.
void PaperOdometry::estimate_twist(double dt_s, Estimate& estimate) {
  Motion& motion = estimate.motion;
  Vector6 weighted = Vector6::Zero();
  double weight = 1e-12;
  for (PastPose& past : state_.history) {
    past.age_s += dt_s;
    weighted += past.age_s * log(past.pose.inverse() * motion.pose);
    weight += past.age_s * past.age_s;
  }
  state_.history.push_back({motion.pose, 0});
  if (state_.history.size() == kOptions.smoothed_poses) state_.history.pop_front();

  const Vector6 predicted_twist = motion.twist;
  motion.twist = weighted / weight;
  if (dt_s > 0) {  // the window lags by about as much as it changes over its length
    const Vector6 lag = kOptions.smoothed_poses / 2.0 * (motion.twist - predicted_twist);
    estimate.twist_covariance =
        estimate.pose_covariance / (dt_s * dt_s) + Matrix6(lag.cwiseAbs2().asDiagonal());
  }
}

bool PaperOdometry::update_map(const Candidate& scan, const Matrix6& information,
                               double matched_share) {
  const auto timer = time_stage("map");
  state_.candidates.offer(scan, information);
  if (!keyframes().empty() && matched_share >= config_.p_th) return false;
  const Candidate best = state_.candidates.take_best();
  state_.map.add(best.tree, best.motion.pose);
  return true;
}

}  // namespace mad_icp
