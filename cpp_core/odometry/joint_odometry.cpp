#include "odometry/joint_odometry.hpp"

#include <algorithm>
#include <cmath>

#include "odometry/dead_reckoning.hpp"
#include "odometry/initialization.hpp"
#include "registration/search_window.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kPointBudget = 65536;

// How long only the old map is tried, before a new one may begin.
constexpr int kPatienceScans = 3;
constexpr double kPatience_s = 0.5;

bool turns_fast(const Motion& motion) {
  constexpr double kFastTurn = 0.7;  // rad/s
  return motion.twist.tail<3>().norm() > kFastTurn;
}

void leave_open(const Vector6& direction, Estimate& estimate) {
  estimate.status = Status::kDegenerate;
  estimate.weak_direction = direction;
  estimate.pose_covariance += kUnknownVariance * direction * direction.transpose();
}

void disown(const char* reason, Estimate& estimate) {
  estimate.status = Status::kLost;
  estimate.reason = reason;
  estimate.weak_direction.reset();
  estimate.pose_covariance = kUnknownVariance * Matrix6::Identity();
}

}  // namespace

JointOdometry::JointOdometry(const Config& config) : Odometry(config, kPointBudget, true) {}

void JointOdometry::restart() {
  Odometry::restart();
  last_.motion = {last_.motion.pose};
  started_ = false;
  belief_ = {};
}

void JointOdometry::take_back() {
  if (earlier_belief_.covariance.isZero()) {  // the stray was the second scan, and set the speed
    restart();
    return;
  }
  founder_.reset();
  belief_ = earlier_belief_;
  unseen_s_ = earlier_unseen_s_;
  steady_twist_ = belief_.motion.twist;
}

Estimate JointOdometry::track(const Step& step) {
  if (keyframes().empty()) return found_map(step);
  earlier_belief_ = belief_;
  earlier_unseen_s_ = unseen_s_;
  unseen_s_ += step.dt_s;
  std::optional<Tracked> tracked;
  if (founder_ && started_ && lost_scans_ == 0) {
    // The last scan may lie in the wrong place. On a map of its own it misleads no other. But
    // where two scans cannot tell the speed, the one that was believed is worth more.
    if (step.dt_s < kLongGap_s) tracked = start(step, true);
    founder_.reset();
  }
  if (!tracked && started_) tracked = follow(step);
  if (!tracked && founder_) tracked = start(step, false);
  if (!tracked) return report_lost(step);

  const Matrix18 covariance = inverse(tracked->fit.information);
  believe(tracked->fit, covariance);
  Estimate estimate = report(step, *tracked, covariance);
  estimate.motion.pose = standstill_.held(estimate.motion, covariance, step.dt_s);
  estimate.new_keyframe = update_map(step, *tracked);
  end_stage("map", step.deadline);
  founder_.reset();
  if (tracked->ambiguity && estimate.status != Status::kLost)
    founder_ = {builder_.build(*step.scan, {}), step.scan, estimate.motion};
  unseen_s_ = 0;
  lost_scans_ = 0;
  return estimate;
}

std::optional<JointOdometry::Tracked> JointOdometry::follow(const Step& step) {
  const Scan& scan = *step.scan;

  // Predict the motion, deskew the scan by it, and cut it into leaves.
  aids_.read(step.readings, {scan.end_s, scan.duration_s, unseen_s_});
  const MotionPrior loose(belief_, unseen_s_, scan.duration_s,
                          process_noise_.at_least(kManoeuvreNoise));
  const Motion predicted = aids_.added_to(loose, true).expected();
  const auto tree = builder_.build(scan, predicted.sweep_motion());
  end_stage("tree", step.deadline);
  const SourceLeaves many =
      sample_normal_space(*tree, kFineLeaves, predicted.sweep_motion(), cpu_, unverified_weight_);
  const SourceLeaves few = downsample(many, kCoarseLeaves);
  end_stage("sample", step.deadline);
  if (!shows_surfaces(many)) return std::nullopt;

  // Find it in the map, by the LiDAR alone.
  Problem coarse = {few, keyframes(), config_, step.deadline, cpu_};
  coarse.timed = scan.duration_s > 0;
  coarse.was_degenerate = degenerate_;
  const Registration first = align(coarse, kCoarse, loose, predicted);
  end_stage("coarse", step.deadline);
  const Prediction expected = {belief_,         predicted,           unseen_s_,
                               scan.duration_s, mean_range_m(*tree), process_noise_,
                               running_};
  auto [fit, ambiguity] = recover(coarse, many, *tree, expected, first);
  end_stage("recover", step.deadline);
  if (!fits(fit, expected)) return std::nullopt;
  // In a fast turn, a partial fit is most often a new wall in view, and the map needs this scan to
  // go on. But a scan that cannot be deskewed may fit falsely, so its pose is not vouched for.
  const bool doubtful = !coarse.timed && running_.is_partial(fit) && turns_fast(fit.motion);
  running_.follow(fit);
  if (aids_.has_readings()) aids_.check(loose.coordinates(fit.motion), inverse(fit.information));

  // Refine it, under a prior that is as tight as the recent motion allows.
  if (!step.deadline.passed()) {
    const Schedule fine = fine_schedule_after(fit, coarse);
    unverified_weight_ = fine.unverified_weight;
    const ProcessNoise process_noise = process_noise_.after(
        fit.weak.removed_from(fit.motion.twist - belief_.motion.twist), unseen_s_);
    // Wheels slip, so they are heard only where the scan is weak.
    Problem problem = coarse.with(many);
    problem.on_wheels = aids_.wheels_accepted() && !fit.weak.directions.empty();
    const MotionPrior prior =
        aids_.added_to({belief_, unseen_s_, scan.duration_s, process_noise}, problem.on_wheels);
    fit = align(problem, fine, prior, fit.motion);
  }
  process_noise_ = process_noise_.after(
      fit.weak.removed_from(fit.motion.twist - belief_.motion.twist), unseen_s_);
  end_stage("fine", step.deadline);
  return Tracked{tree, fit, ambiguity, doubtful};
}

Estimate JointOdometry::found_map(const Step& step) {
  Estimate estimate;
  estimate.motion = last_.motion;
  estimate.pose_covariance = 1e-6 * Matrix6::Identity();  // this pose defines the map
  estimate.new_keyframe = true;
  founder_ = {builder_.build(*step.scan, {}), step.scan, estimate.motion};
  map_.add(founder_->tree, estimate.motion.pose);
  end_stage("tree", step.deadline);
  return estimate;
}

std::optional<JointOdometry::Tracked> JointOdometry::start(const Step& step, bool only_if_firm) {
  if (step.readings.wheels) founder_->motion.twist = step.readings.wheels->twist;
  const auto start = initialize(*founder_, *step.scan, step.dt_s, config_, builder_, cpu_);
  end_stage("recover", step.deadline);
  if (!start || (only_if_firm && start->second.localizability.leaves < kWellLocalizedLeaves))
    return std::nullopt;
  map_.clear();
  candidates_.clear();
  map_.add(start->first_tree, founder_->motion.pose);
  started_ = true;
  standstill_ = PoseHold(founder_->motion.pose);
  process_noise_ = kManoeuvreNoise;
  steady_twist_ = start->second.motion.twist;
  running_ = {start->second.fitness, start->second.balanced_fitness};
  last_.status = Status::kTracking;  // the new map begins at the last pose: there is none to rejoin
  return Tracked{start->second_tree, start->second, start->ambiguity};
}

bool JointOdometry::update_map(const Step& step, const Tracked& tracked) {
  const Registration& fit = tracked.fit;
  const double share = fit.overlap.matched_share;
  map_.credit(fit.overlap.by_keyframe);

  // The walls of a corridor go on matching, while the few things that fix the pose along it soon
  // look different. And in a fast turn, an earlier scan would bring too little that is new.
  const bool moved_on =
      !map_.has_keyframe_near(fit.motion.pose, 0.15 * mean_range_m(*tracked.tree), M_PI);
  const bool lost_hold = fit.balanced_fitness < 0.75 * fit.fitness;
  const bool features_changed = degenerate_ ? lost_hold : !fit.weak.directions.empty() && moved_on;
  if (features_changed || share < 0.75 * config_.p_th || turns_fast(fit.motion))
    candidates_.clear();
  candidates_.offer({tracked.tree, step.scan->duration_s > 0 ? step.scan : nullptr, fit.motion},
                    fit.scan_information);

  // At rest a sparse scan matches less than p_th however many keyframes there are.
  const bool been_here = map_.has_keyframe_near(fit.motion.pose, config_.b_max / 2, 0.05);
  if (!features_changed && share >= (been_here ? 0.5 : 1) * config_.p_th) return false;
  const Candidate best = candidates_.take_best();
  const bool rebuild = best.scan && !step.deadline.passed();
  // Keyframes that were inserted blindly disagree about where the first thing to come into view is.
  const bool degenerate = degenerate_ && !aids_.wheels_accepted();
  if (degenerate && lost_hold) map_.drop_degenerate();
  map_.add(rebuild ? builder_.build(*best.scan, best.motion.sweep_motion()) : best.tree,
           best.motion.pose, degenerate);
  return true;
}

void JointOdometry::believe(const Registration& fit, const Matrix18& covariance) {
  belief_ = {fit.motion, relative_to_map(covariance),
             jitter_after(belief_.jitter_s, unseen_s_, believed_gap_s_)};
  believed_gap_s_ = unseen_s_;
  degenerate_ = !fit.localizability.unconstrained.empty();
  // The last twist before a direction opens is the noisiest. Its recent mean carries better.
  steady_twist_ += (1 - std::exp(-unseen_s_ / 0.4)) * (fit.motion.twist - steady_twist_);

  // The few false surfaces that pass the vetting move with the sensor, and say that it stands
  // still. So it takes more leaves to believe that than to believe a motion, and more than one
  // scan.
  const bool standing = std::abs(fit.localizability.weakest.dot(steady_twist_)) < 0.5;
  if (degenerate_ || (standing && fit.localizability.leaves < kWellLocalizedLeaves)) {
    scans_in_doubt_ = standing ? 3 : 1;
  } else {
    scans_in_doubt_ = fit.weak.directions.empty() ? 0 : std::max(scans_in_doubt_ - 1, 0);
  }

  if (aids_.wheels_accepted()) return;
  for (const Vector6& direction : fit.localizability.unconstrained) {
    belief_.motion.twist += direction.dot(steady_twist_ - belief_.motion.twist) * direction;
    belief_.motion.acceleration -= direction.dot(belief_.motion.acceleration) * direction;
  }
}

Estimate JointOdometry::report(const Step& step, const Tracked& tracked,
                               const Matrix18& covariance) const {
  const Registration& fit = tracked.fit;
  Estimate estimate;
  estimate.motion = fit.motion;
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  estimate.matched_share = fit.overlap.matched_share;
  estimate.gyro_rejected = aids_.gyro_rejected();
  estimate.wheels_rejected = aids_.wheels_rejected();
  for (const Vector6& direction : fit.localizability.unconstrained) {
    estimate.pose_covariance += kUnknownVariance * direction * direction.transpose();
  }
  if (scans_in_doubt_ > 0) leave_open(fit.localizability.weakest, estimate);
  if (tracked.ambiguity) {
    leave_open(*tracked.ambiguity, estimate);
    estimate.reason = "the scan may fit the map in another place too";
  }
  if (tracked.doubtful) disown("in a fast turn, the scan fits the map only in part", estimate);
  const Pose reckoned = advance(last_.motion.pose, step.dt_s * fit.motion.twist);
  if (last_.status == Status::kLost &&
      !correct_gradually(reckoned, fit.motion.pose, step.dt_s, estimate.motion.pose)) {
    disown("the map fits again, and the pose is on its way back to it", estimate);
  }
  return estimate;
}

Estimate JointOdometry::report_lost(const Step& step) {
  Estimate estimate;
  disown("the scan does not fit the map", estimate);
  const bool on_wheels = aids_.wheels_accepted() && step.readings.wheels;
  if (lost_scans_ == 0) first_lost_gap_s_ = step.dt_s;
  estimate.motion =
      on_wheels ? dead_reckon({last_.motion.pose, step.readings.wheels->twist}, step.dt_s, 0)
                : dead_reckon(last_.motion, step.dt_s, unseen_s_ - first_lost_gap_s_);
  aids_.require_gyro_check();
  ++lost_scans_;
  if (!started_ || (lost_scans_ >= kPatienceScans && unseen_s_ > kPatience_s)) {
    founder_ = {builder_.build(*step.scan, {}), step.scan, estimate.motion};
  }
  end_stage("recover", step.deadline);
  return estimate;
}

}  // namespace mad_icp
