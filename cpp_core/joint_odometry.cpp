#include "joint_odometry.hpp"

#include <algorithm>
#include <cmath>

#include "coasting.hpp"
#include "search.hpp"
#include "start.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kPointBudget = 65536;

// Shares of the usual merit.
constexpr double kWidenBelow = 0.85;
constexpr double kSearchBelow = 0.7;
constexpr double kFoundAbove = 0.3;
constexpr double kPartialBelow = 0.5;
// Shares of the usual score.
constexpr double kLostBelow = 0.4;
constexpr double kLeapLostBelow = 0.7;
// After a longer gap a good fit proves little: it may be to the next aisle of a warehouse.
constexpr double kLongGap_s = 0.75;
constexpr double kShortGap_s = 0.15;

constexpr double kFastTurn = 0.7;  // rad/s

// How long only the old map is tried, before a new one may begin.
constexpr int kPatienceScans = 3;
constexpr double kPatience_s = 0.5;

// How far a pose is from the predicted one, where 1 is a brisk swerve.
double surprise(const Motion& predicted, const Motion& found, double gap_s) {
  const Vector6 apart = log(predicted.pose.inverse() * found.pose);
  return std::max(apart.head<3>().norm() / (0.2 + 2 * gap_s * gap_s),
                  apart.tail<3>().norm() / (0.1 + 2 * gap_s * gap_s));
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
  belief_ = earlier_belief_;
  unseen_s_ = earlier_unseen_s_;
  steady_twist_ = belief_.motion.twist;
}

Estimate JointOdometry::track(const Step& step) {
  if (keyframes().empty()) return found_map(step);
  earlier_belief_ = belief_;
  earlier_unseen_s_ = unseen_s_;
  unseen_s_ += step.gap_s;
  std::optional<Tracked> tracked = started_ ? follow(step) : std::nullopt;
  if (!tracked && founder_) tracked = start(step);
  if (!tracked) return report_lost(step);

  const Matrix18 covariance = inverse(tracked->fit.information);
  believe(tracked->fit, covariance);
  Estimate estimate = report(step, *tracked, covariance);
  estimate.motion.pose = standstill_.steadied({estimate.motion, covariance}, step.gap_s);
  estimate.new_keyframe = update_map(step, *tracked);
  end_stage("map", step.deadline);
  founder_.reset();
  unseen_s_ = 0;
  lost_scans_ = 0;
  return estimate;
}

std::optional<JointOdometry::Tracked> JointOdometry::follow(const Step& step) {
  const Scan& scan = *step.scan;

  // Predict the motion, deskew the scan by it, and cut it into leaves.
  aids_.read(step.readings, {scan.end_s, scan.duration_s, unseen_s_});
  const MotionPrior loose(belief_, unseen_s_, scan.duration_s, agility_.at_least(kBrisk));
  const Motion predicted = aids_.added_to(loose, true).expected();
  const auto tree = builder_.build(scan, predicted.sweep());
  end_stage("tree", step.deadline);
  const Queries many = sample_leaves(*tree, kFineLeaves, predicted.sweep(), cpu_, leniency_);
  const Queries few = thin(many, kCoarseLeaves);
  end_stage("sample", step.deadline);
  if (!shows_surfaces(many)) return std::nullopt;

  // Find it in the map, by the LiDAR alone.
  const Problem coarse = {few,  keyframes(),         config_,    step.deadline,
                          cpu_, scan.duration_s > 0, degenerate_};
  Fit fit = align(coarse, kCoarse, loose, predicted);
  end_stage("coarse", step.deadline);
  fit = recover(step, coarse, *tree, predicted, fit);
  end_stage("recover", step.deadline);
  if (!fits(fit, predicted)) return std::nullopt;
  // In a fast turn, a partial fit is most often a new wall in view, and the map needs this scan to
  // go on. But a scan that cannot be deskewed may fit falsely, so its pose is not vouched for.
  const bool doubtful =
      !coarse.timed && is_partial(fit) && fit.motion.twist.tail<3>().norm() > kFastTurn;
  usual_score_ += 0.2 * (fit.score - usual_score_);
  usual_merit_ += 0.2 * (fit.merit - usual_merit_);
  if (aids_.has_readings()) aids_.check(loose.coordinates(fit.motion), inverse(fit.information));

  // Refine it, under a prior that is as tight as the recent motion allows.
  if (!step.deadline.passed()) {
    const Stage fine = fine_stage_after(fit, coarse);
    leniency_ = fine.leniency;
    const Agility agility =
        agility_.after(fit.weak.removed_from(fit.motion.twist - belief_.motion.twist), unseen_s_);
    // Wheels slip, so they are heard only where the scan is weak.
    const bool on_wheels = aids_.wheels_trusted() && !fit.weak.directions.empty();
    const MotionPrior prior =
        aids_.added_to({belief_, unseen_s_, scan.duration_s, agility}, on_wheels);
    fit = align(
        {many, keyframes(), config_, step.deadline, cpu_, coarse.timed, degenerate_, on_wheels},
        fine, prior, fit.motion);
  }
  agility_ =
      agility_.after(fit.weak.removed_from(fit.motion.twist - belief_.motion.twist), unseen_s_);
  end_stage("fine", step.deadline);
  return Tracked{tree, fit, doubtful};
}

// A wide kernel reaches further, but lets traffic and the next door frame pull too. So it is tried
// only when the fit is poor, and other guesses only when it is poorer still.
Fit JointOdometry::recover(const Step& step, const Problem& coarse, const Tree& tree,
                           const Motion& predicted, Fit fit) {
  const auto try_from = [&](const Motion& guess, const Stage& stage, double merit_to_beat) {
    const Agility agility = agility_.at_least(kBrisk).at_least(
        Agility::of(guess.twist - belief_.motion.twist, unseen_s_));
    const Fit found =
        align(coarse, stage, {belief_, unseen_s_, step.scan->duration_s, agility}, guess);
    if (found.merit > merit_to_beat) fit = found;
  };
  const auto will_do = [&](double share) {
    return (fit.merit >= share * usual_merit_ && unseen_s_ < kLongGap_s) || step.deadline.passed();
  };
  if (will_do(kWidenBelow)) return fit;
  try_from(predicted, kWide, 1.1 * fit.merit);

  // Merit is noisy, and a search costs several scans' time. A pose where it was expected, a moment
  // after the last, gets the benefit of the doubt.
  const bool as_expected = unseen_s_ < kShortGap_s &&
                           surprise(predicted, fit.motion, unseen_s_) < 0.5 &&
                           fit.score > 0.7 * usual_score_;
  if (will_do(as_expected ? kPartialBelow : kSearchBelow)) return fit;
  const SearchArea area = area_after(belief_.motion, predicted, unseen_s_);
  if (const auto guess = search(coarse, tree, predicted.sweep(), area, fit.motion)) {
    try_from(*guess, kCoarse, std::max(fit.merit, kFoundAbove * usual_merit_));
  }
  return fit;
}

bool JointOdometry::is_partial(const Fit& fit) const {
  return fit.merit < kPartialBelow * usual_merit_;
}

// The more surprising the pose, the better the scan must fit there.
bool JointOdometry::fits(const Fit& fit, const Motion& predicted) const {
  const double swerves = surprise(predicted, fit.motion, unseen_s_);
  if (swerves > 3 && fit.score < kLeapLostBelow * usual_score_) return false;
  if (swerves > 1 && is_partial(fit)) return false;
  return fit.score >= std::max(kLostBelow * usual_score_, kLeastScore);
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

std::optional<JointOdometry::Tracked> JointOdometry::start(const Step& step) {
  if (step.readings.wheels) founder_->motion.twist = step.readings.wheels->twist;
  const auto start = start_in_motion(*founder_, *step.scan, step.gap_s, config_, builder_, cpu_);
  end_stage("recover", step.deadline);
  if (!start) return std::nullopt;
  map_.clear();
  candidates_.clear();
  map_.add(start->first_tree, founder_->motion.pose);
  started_ = true;
  standstill_ = Standstill(founder_->motion.pose);
  agility_ = kBrisk;
  steady_twist_ = start->second.motion.twist;
  usual_score_ = start->second.score;
  usual_merit_ = start->second.merit;
  last_.status = Status::kTracking;  // the new map begins at the last pose: there is none to rejoin
  return Tracked{start->second_tree, start->second};
}

bool JointOdometry::update_map(const Step& step, const Tracked& tracked) {
  const Fit& fit = tracked.fit;
  const double share = fit.overlap.matched_share;
  map_.credit(fit.overlap.by_keyframe);

  // The walls of a corridor go on matching, while the few things that fix the pose along it soon
  // look different. And in a fast turn, an earlier scan would bring too little that is new.
  const bool moved_on =
      !map_.has_keyframe_near(fit.motion.pose, 0.15 * mean_range_m(*tracked.tree), M_PI);
  const bool lost_hold = fit.merit < 0.75 * fit.score;
  const bool features_changed = degenerate_ ? lost_hold : !fit.weak.directions.empty() && moved_on;
  if (features_changed || share < 0.75 * config_.p_th) candidates_.clear();
  candidates_.offer({tracked.tree, step.scan->duration_s > 0 ? step.scan : nullptr, fit.motion},
                    fit.scan_information);

  // At rest a sparse scan matches less than p_th however many keyframes there are.
  const bool been_here = map_.has_keyframe_near(fit.motion.pose, config_.b_max / 2, 0.05);
  if (!features_changed && share >= (been_here ? 0.5 : 1) * config_.p_th) return false;
  const Candidate best = candidates_.take_best();
  const bool rebuild = best.scan && !step.deadline.passed();
  map_.add(rebuild ? builder_.build(*best.scan, best.motion.sweep()) : best.tree, best.motion.pose);
  return true;
}

void JointOdometry::believe(const Fit& fit, const Matrix18& covariance) {
  belief_ = {fit.motion, relative_to_map(covariance)};
  degenerate_ = !fit.support.unconstrained.empty();
  // The last twist before a direction opens is the noisiest. Its recent mean carries better.
  steady_twist_ += (1 - std::exp(-unseen_s_ / 0.4)) * (fit.motion.twist - steady_twist_);
  if (aids_.wheels_trusted()) return;
  for (const Vector6& direction : fit.support.unconstrained) {
    belief_.motion.twist += direction.dot(steady_twist_ - belief_.motion.twist) * direction;
    belief_.motion.acceleration -= direction.dot(belief_.motion.acceleration) * direction;
  }
}

Estimate JointOdometry::report(const Step& step, const Tracked& tracked,
                               const Matrix18& covariance) const {
  const Fit& fit = tracked.fit;
  Estimate estimate;
  estimate.motion = fit.motion;
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  estimate.matched_share = fit.overlap.matched_share;
  estimate.gyro_rejected = aids_.gyro_rejected();
  estimate.wheels_rejected = aids_.wheels_rejected();
  for (const Vector6& direction : fit.support.unconstrained) {
    estimate.pose_covariance += kUnknownVariance * direction * direction.transpose();
  }
  // The few false surfaces that pass the vetting move with the sensor, and say that it stands
  // still. So it takes more leaves to believe that than to believe a motion.
  const bool standing = std::abs(fit.support.weakest.dot(steady_twist_)) < 0.5;
  if (degenerate_ || (standing && fit.support.leaves < kFirmSupport)) {
    estimate.status = Status::kDegenerate;
    estimate.weak_direction = fit.support.weakest;
    estimate.pose_covariance +=
        kUnknownVariance * fit.support.weakest * fit.support.weakest.transpose();
  }
  if (tracked.doubtful) disown("in a fast turn, the scan fits the map only in part", estimate);
  const Pose coasted = advance(last_.motion.pose, step.gap_s * fit.motion.twist);
  if (last_.status == Status::kLost && !glide(coasted, fit.motion.pose, estimate.motion.pose)) {
    disown("the map fits again, and the pose is on its way back to it", estimate);
  }
  return estimate;
}

Estimate JointOdometry::report_lost(const Step& step) {
  Estimate estimate;
  disown("the scan does not fit the map", estimate);
  const bool on_wheels = aids_.wheels_trusted() && step.readings.wheels;
  estimate.motion =
      on_wheels ? coast({last_.motion.pose, step.readings.wheels->twist}, step.gap_s, step.gap_s)
                : coast(last_.motion, step.gap_s, unseen_s_);
  aids_.doubt_gyro();
  ++lost_scans_;
  if (!started_ || (lost_scans_ >= kPatienceScans && unseen_s_ > kPatience_s)) {
    founder_ = {builder_.build(*step.scan, {}), step.scan, estimate.motion};
  }
  end_stage("recover", step.deadline);
  return estimate;
}

}  // namespace mad_icp
