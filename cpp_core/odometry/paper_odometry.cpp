#include "odometry/paper_odometry.hpp"

#include <limits>

#include "registration/rigid_icp.hpp"
#include "registration/weak_directions.hpp"

namespace mad_icp {
namespace {

constexpr int kIterations = 15;
constexpr std::size_t kSmoothedPoses = 10;  // the paper's n
constexpr double kLostBelowShare = 0.2;

// The paper has no status. This one only reports: it changes nothing in the estimate.
void judge(const RigidRegistration& fit, Estimate& estimate) {
  const WeakDirections weak = find_weak_directions(fit.residuals, 0);
  if (fit.overlap.matched_share < kLostBelowShare) {
    estimate.status = Status::kLost;
    estimate.reason = "the scan does not fit the map";
  } else if (!weak.weights.empty() && weak.weights[0] == 0) {
    estimate.status = Status::kDegenerate;
    estimate.weak_direction = weak.directions[0];
    estimate.pose_covariance +=
        kUnknownVariance * weak.directions[0] * weak.directions[0].transpose();
  }
}

}  // namespace

PaperOdometry::PaperOdometry(const Config& config)
    : Odometry(config, std::numeric_limits<std::size_t>::max(), false) {}

void PaperOdometry::restart() {
  Odometry::restart();
  history_.clear();
  last_.motion.twist.setZero();
}

Estimate PaperOdometry::track(const Step& step) {
  Estimate estimate;
  Motion& motion = estimate.motion;
  motion = {advance(last_.motion.pose, step.dt_s * last_.motion.twist), last_.motion.twist};
  const auto tree = builder_.build(*step.scan, motion.sweep_motion());
  end_stage("tree", step.deadline);

  Matrix6 information = 1e6 * Matrix6::Identity();  // the first pose defines the frame
  estimate.pose_covariance = inverse(information);
  if (!keyframes().empty()) {
    const SourceLeaves source = all_leaves(*tree);
    const Problem problem = {source, keyframes(), config_, step.deadline, cpu_};
    const RigidRegistration fit = align_rigidly(problem, motion.pose, kIterations);
    motion.pose = fit.pose;
    information = information_of(fit, problem) + Matrix6::Identity() / kUnknownVariance;
    // Summed in float32, the information along an open direction can come out below zero.
    const Matrix6 rounding = 1e-5 * information.diagonal().asDiagonal();
    estimate.pose_covariance = inverse(information + rounding);
    estimate.matched_share = fit.overlap.matched_share;
    judge(fit, estimate);
  }
  const Vector6 predicted_twist = motion.twist;
  motion.twist = smoothed_twist(motion.pose, step.dt_s);
  if (step.dt_s > 0) {  // the window lags by about as much as it changes over its length
    const Vector6 lag = kSmoothedPoses / 2.0 * (motion.twist - predicted_twist);
    estimate.twist_covariance =
        estimate.pose_covariance / (step.dt_s * step.dt_s) + Matrix6(lag.cwiseAbs2().asDiagonal());
  }
  end_stage("register", step.deadline);

  candidates_.offer({tree, nullptr, motion}, information);
  if (keyframes().empty() || estimate.matched_share < config_.p_th) {
    const Candidate best = candidates_.take_best();
    map_.add(best.tree, best.motion.pose);
    estimate.new_keyframe = true;
  }
  end_stage("map", step.deadline);
  return estimate;
}

// The constant twist that best explains the way from each of the last poses to this one.
Vector6 PaperOdometry::smoothed_twist(const Pose& pose, double dt_s) {
  earlier_history_ = history_;
  Vector6 weighted = Vector6::Zero();
  double weight = 1e-12;
  for (PastPose& past : history_) {
    past.age_s += dt_s;
    weighted += past.age_s * log(past.pose.inverse() * pose);
    weight += past.age_s * past.age_s;
  }
  history_.push_back({pose, 0});
  if (history_.size() == kSmoothedPoses) history_.pop_front();
  return weighted / weight;
}

}  // namespace mad_icp
