#include "joint_odometry.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "search.hpp"

namespace mad_icp {
namespace {

#define kCoarse Stage{TUNE(ck0, 8), TUNE(ck1, 2), 8, TUNE(cset, 0.05)}
#define kNear Stage{TUNE(ck1, 2), TUNE(ck1, 2), (int)TUNE(nmax, 5), TUNE(cset, 0.05)}
#define kFine Stage{TUNE(fk0, 1), TUNE(fk1, 1), (int)TUNE(fmax, 3), TUNE(fset, 0.02)}
#define kFineLeaves (std::size_t)TUNE(fine, 6000)
#define kCoarseLeaves (std::size_t)TUNE(coarse, 1500)
#define kCalm Agility{TUNE(calml, 1), TUNE(calma, 0.5)}
#define kBrisk Agility{TUNE(briskl, 2), TUNE(briska, 4)}
constexpr double kTopSpeed = 40;

Agility at_least(const Agility& a, const Agility& b) {
  return {std::max(a.linear, b.linear), std::max(a.angular, b.angular)};
}

Agility agility_between(const Motion& before, const Motion& after, double gap_s) {
  const Vector6 change = TUNE(again, 0.9) * (after.twist - before.twist) / gap_s;
  return {std::min(change.head<3>().norm(), TUNE(maxl, 8)), std::min(change.tail<3>().norm(), TUNE(maxa, 25))};
}

// The pose's uncertainty against the map cannot grow without end: keyframes are laid where the
// pose is believed to be.
Matrix18 relative_to_map(const Matrix18& covariance) {
  Vector18 scale = Vector18::Ones();
  const double position = std::sqrt(covariance.block<3, 3>(0, 0).trace());
  const double rotation = std::sqrt(covariance.block<3, 3>(3, 3).trace());
  scale.head<3>().setConstant(std::min(TUNE(cap, 0.1) / position, 1.0));
  scale.segment<3>(3).setConstant(std::min(0.02 / rotation, 1.0));
  return scale.asDiagonal() * covariance * scale.asDiagonal();
}

double mean_range(const Tree& tree) {
  double total = 0;
  int count = 0;
  for (std::size_t i = 0; i < tree.leaves.size(); i += 16, ++count) total += as_vector(tree.leaves[i].mean).norm();
  return total / count;
}

}  // namespace

JointOdometry::JointOdometry(const Config& config) : Odometry(config, (std::size_t)TUNE(budget, 65536), true) {}

void JointOdometry::restart() {
  Odometry::restart();
  founder_.reset();
  last_.motion = {last_.motion.pose};
}

Estimate JointOdometry::track(const Step& step) {
  if (keyframes().empty()) return begin_map(step);
  unseen_s_ += step.gap_s;
  std::optional<Estimate> estimate;
  if (usual_score_ > 0) estimate = follow(step);
  if (!estimate && founder_) estimate = start_in_motion(step);
  return estimate ? *estimate : coast(step);
}

Estimate JointOdometry::begin_map(const Step& step) {
  Estimate estimate;
  estimate.motion = last_.motion;
  estimate.pose_covariance = 1e-6 * Matrix6::Identity();  // this pose defines the map
  estimate.new_keyframe = true;
  founder_ = {build_tree(*step.scan, {}), step.scan, estimate.motion};
  map_.add(founder_->tree, estimate.motion.pose);
  usual_score_ = 0;
  end_stage("tree", step.deadline);
  return estimate;
}

std::optional<Estimate> JointOdometry::start_in_motion(const Step& step) {
  const Scan& scan = *step.scan;
  const bool timed = scan.duration_s > 0;
  const double gap_s = step.gap_s;
  const Pose origin = founder_->motion.pose;
  Forest forest = {{founder_->tree, origin}};
  auto tree = build_tree(scan, {});
  Queries queries = sample_leaves(*tree, kFineLeaves, {}, cpu_);
  const Problem problem = {queries, forest, config_, step.deadline, cpu_};

  // Two sweeps in a row are skewed alike, so they fit each other as they are.
  const Motion coasting = {advance(origin, gap_s * founder_->motion.twist)};
  const auto loosely_at = [&](const Motion& motion, double twist_sigma) {
    Vector18 sigma;
    sigma << Vector6::Constant(1), twist_sigma * kBrisk.per_axis(), Vector6::Constant(1e-3);
    return MotionPrior(motion, sigma);
  };
  const auto settle = [&](const Motion& guess) {
    const MotionPrior prior = loosely_at(guess, 1e-3);
    return align(problem, kFine, prior, align(problem, kCoarse, prior, guess, false).motion, false);
  };
  Fit fit = settle(coasting);
  const Queries places = spread_leaves(*tree, TUNE(places, 3000), {}, cpu_);
  const auto better = search({places, forest, config_, step.deadline, cpu_}, {{coasting}, std::max(kTopSpeed * gap_s, 1.0), std::min(0.3 + 3 * gap_s, 1.6), 0}, fit.motion);
  if (better) fit = settle(*better);
  if (fit.score < TUNE(startscore, 0.2)) return std::nullopt;

  // Their offset gives the twist, and what is left of their difference gives its change.
  Motion first = {origin, log(origin.inverse() * fit.motion.pose) / gap_s};
  fit.motion.twist = first.twist;
  for (int round = 0; timed && round < TUNE(rounds, 3) && (round == 0 || !step.deadline.passed()); ++round) {
    forest[0].tree = build_tree(*founder_->scan, first);
    tree = build_tree(scan, fit.motion);
    queries = sample_leaves(*tree, kFineLeaves, fit.motion.sweep(), cpu_);
    const MotionPrior prior = loosely_at(fit.motion, gap_s);
    fit = align(problem, kFine, prior, align(problem, kCoarse, prior, fit.motion, true).motion, true);
    first.acceleration = fit.motion.acceleration = (fit.motion.twist - first.twist) / gap_s;
    first.twist = log(origin.inverse() * fit.motion.pose) / gap_s - gap_s / 2 * first.acceleration;
    fit.motion.twist = first.twist + gap_s * first.acceleration;
  }
  // The twist is as well known as the two poses that it joins.
  const Matrix6 pose_covariance = inverse(fit.scan_information + Matrix6::Identity());
  Matrix18 covariance = Matrix18::Identity();
  covariance.topLeftCorner<6, 6>() = pose_covariance;
  covariance.block<6, 6>(6, 6) = 2 * pose_covariance / (gap_s * gap_s) + Matrix6((0.2 * gap_s * kBrisk.per_axis()).cwiseAbs2().asDiagonal());
  fit.information = inverse(covariance);

  map_.clear();
  candidates_.clear();
  map_.add(timed ? build_tree(*founder_->scan, first) : founder_->tree, origin);
  agility_ = kBrisk;
  usual_score_ = fit.score;
  usual_merit_ = fit.merit;
  lost_scans_ = 0;
  held_back_.setZero();
  end_stage("recover", step.deadline);
  return accept(step, fit, tree);
}

std::optional<Estimate> JointOdometry::follow(const Step& step) {
  const Scan& scan = *step.scan;
  const bool timed = scan.duration_s > 0;
  aids_.read(step.readings, {scan.end_s, scan.duration_s, unseen_s_});
  const MotionPrior loose(belief_, unseen_s_, scan.duration_s, at_least(agility_, kBrisk));
  const Motion predicted = aids_.added_to(loose).expected();

  const auto tree = build_tree(scan, predicted);
  end_stage("tree", step.deadline);
  const Queries many = sample_leaves(*tree, kFineLeaves, predicted.sweep(), cpu_);
  const Queries few = thin(many, kCoarseLeaves);
  end_stage("sample", step.deadline);

  const Problem coarse = {few, keyframes(), config_, step.deadline, cpu_};
  Fit fit = align(coarse, kNear, loose, predicted, timed);
  if (fit.merit < TUNE(widen, 0.85) * usual_merit_) {
    const Fit wide = align(coarse, kCoarse, loose, predicted, timed);
    if (wide.merit > TUNE(better1, 1.1) * fit.merit) fit = wide;
  }
  end_stage("coarse", step.deadline);
  if (TUNE(debug, 0) > 0) std::printf("coarse %.3f worst %.3f merit %.3f usual %.3f agility %.1f %.1f leaves %zu queries %zu\n", fit.score, fit.worst, fit.merit, usual_merit_, agility_.linear, agility_.angular, tree->leaves.size(), many.count);
  if (fit.merit < TUNE(recover, 0.75) * usual_merit_) fit = recover(coarse, loose, fit, scan, spread_leaves(*tree, TUNE(places, 3000), predicted.sweep(), cpu_));
  end_stage("recover", step.deadline);
  if (fit.score < std::max(TUNE(lost, 0.4) * usual_score_, TUNE(lostabs, 0.15))) return std::nullopt;
  usual_score_ += TUNE(usual, 0.2) * (fit.score - usual_score_);

  usual_merit_ += TUNE(usual, 0.2) * (fit.merit - usual_merit_);
  if (aids_.has_readings()) aids_.check(loose.coordinates(fit.motion), inverse(fit.information));
  const Agility before = agility_;
  const double fading = std::exp(-unseen_s_ / TUNE(fade, 1));
  agility_ = at_least(at_least({fading * agility_.linear, fading * agility_.angular}, kCalm), agility_between(belief_.motion, fit.motion, unseen_s_));
  const Agility faded = at_least({fading * before.linear, fading * before.angular}, kCalm);
  const MotionPrior prior = aids_.added_to({belief_, unseen_s_, scan.duration_s, agility_});
  fit = align({many, keyframes(), config_, step.deadline, cpu_}, kFine, prior, fit.motion, timed);
  if (TUNE(final, 1) > 0) agility_ = at_least(faded, agility_between(belief_.motion, fit.motion, unseen_s_));
  end_stage("fine", step.deadline);
  return accept(step, fit, tree);
}

Fit JointOdometry::recover(const Problem& coarse, const MotionPrior& prior, const Fit& first_try, const Scan& scan, const Queries& places) {
  const double gap_s = unseen_s_;
  const double speed = belief_.motion.twist.head<3>().norm();
  const SearchArea area = {{prior.expected(), {belief_.motion.pose}}, 1 + gap_s * std::min(2 + 3 * gap_s + 0.3 * speed, 15.0), std::min(0.4 + 2 * gap_s, 3.0), 1 / gap_s};
  const auto guess = search({places, keyframes(), config_, coarse.deadline, cpu_}, area, first_try.motion);
  if (!guess) return first_try;
  const Vector6 change = (guess->twist - belief_.motion.twist) / gap_s;
  const MotionPrior abrupt(belief_, gap_s, scan.duration_s, at_least(at_least(agility_, kBrisk), {change.head<3>().norm(), change.tail<3>().norm()}));
  const Fit found = align(coarse, kCoarse, abrupt, *guess, scan.duration_s > 0);
  if (TUNE(debug, 0) > 0) std::printf("  recovered %.3f\n", found.merit);
  return found.merit > TUNE(better2, 1) * first_try.merit ? found : first_try;
}

Estimate JointOdometry::accept(const Step& step, const Fit& fit, const std::shared_ptr<const Tree>& tree) {
  const Matrix18 covariance = inverse(fit.information);
  belief_ = {fit.motion, relative_to_map(covariance)};
  Estimate estimate;
  estimate.motion = fit.motion;
  estimate.pose_covariance = covariance.topLeftCorner<6, 6>();
  estimate.twist_covariance = covariance.block<6, 6>(6, 6);
  estimate.matched_share = fit.overlap.matched_share;
  estimate.gyro_rejected = aids_.gyro_rejected();
  estimate.wheels_rejected = aids_.wheels_rejected();
  for (const Vector6& direction : fit.unconstrained) {
    estimate.pose_covariance += kUnknownVariance * direction * direction.transpose();
  }
  if (!fit.unconstrained.empty()) {
    estimate.status = Status::kDegenerate;
    estimate.weak_direction = fit.unconstrained[0];
  }
  estimate.new_keyframe = update_map(step, fit, tree);
  founder_.reset();
  unseen_s_ = 0;
  lost_scans_ = 0;
  end_stage("map", step.deadline);
  return estimate;
}

bool JointOdometry::update_map(const Step& step, const Fit& fit, const std::shared_ptr<const Tree>& tree) {
  map_.credit(fit.overlap.by_keyframe);
  candidates_.offer({tree, step.scan->duration_s > 0 ? step.scan : nullptr, fit.motion}, fit.scan_information);
  const auto is_near = [&](const Keyframe& keyframe) {
    const Vector6 apart = log(keyframe.pose.inverse() * fit.motion.pose);
    return apart.head<3>().norm() < TUNE(near, 0.5) * config_.b_max && apart.tail<3>().norm() < TUNE(neara, 0.05);
  };
  const bool at_rest = std::any_of(keyframes().begin(), keyframes().end(), is_near);
  const auto within = [&](double m) { return std::any_of(keyframes().begin(), keyframes().end(), [&](const Keyframe& k) { return (k.pose.translation() - fit.motion.pose.translation()).norm() < m; }); };
  if (fit.weak && !within(TUNE(wdist, 0.15) * mean_range(*tree))) { candidates_.clear(); candidates_.offer({tree, step.scan->duration_s > 0 ? step.scan : nullptr, fit.motion}, fit.scan_information); }
  else if (fit.overlap.matched_share >= (at_rest ? 0.5 : 1) * TUNE(pth, 1) * config_.p_th) return false;
  const Candidate best = candidates_.take_best();
  map_.add(best.scan && !step.deadline.passed() ? build_tree(*best.scan, best.motion) : best.tree, best.motion.pose);
  return true;
}

Estimate JointOdometry::coast(const Step& step) {
  Estimate estimate;
  estimate.status = Status::kLost;
  estimate.reason = "the scan does not fit the map";
  const double fading = unseen_s_ < 1 ? 1 : std::exp(-step.gap_s);
  estimate.motion = {advance(last_.motion.pose, std::min(step.gap_s, 1.0) * last_.motion.twist), fading * last_.motion.twist};
  ++lost_scans_;
  if (usual_score_ == 0 || (lost_scans_ >= TUNE(lostscans, 3) && unseen_s_ > TUNE(losts, 0.5))) founder_ = {build_tree(*step.scan, {}), step.scan, estimate.motion};
  return estimate;
}

}  // namespace mad_icp
