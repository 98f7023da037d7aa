#include "odometry/initialization.hpp"

#include <algorithm>

#include "registration/search.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

struct InitializationOptions {
  int deskewing_rounds = 3;
  double settled_m = 0.005;  // an error here becomes ten times as many m/s
  double least_gain_over_chance = 1.5;
  double wrong_by_leaves = 4;  // the offset of a pose that fits only by chance
  double wrong_by_rad = 0.1;
  double fast_m_per_s = 2.5;
};
constexpr InitializationOptions kOptions;

// In so short a time the twist cannot change.
constexpr double kSameTwist_s = 1e-3;

// Leaves the pose free, and the twist free to change as it can in `seconds`.
MotionPrior loosely_at(const Motion& motion, double seconds) {
  Vector18 sigma;
  sigma << Vector6::Ones(), seconds * kManoeuvreNoise.per_axis(), Vector6::Constant(1e-3);
  return {motion, sigma};
}

// No prior holds the pose yet, so from a guess that is near, a wide kernel would let traffic pull
// it.
Registration settle(const Problem& problem, const Motion& guess, double seconds,
                    bool is_near = false) {
  const MotionPrior prior = loosely_at(guess, seconds);
  const Motion start = is_near ? guess : align(problem, kCoarse, prior, guess).motion;
  Schedule fine = kFine;
  fine.settled_m = kOptions.settled_m;
  return align(problem, fine, prior, start);
}

// With all leaves, if they prove sound. Noise can draw the pose along a bare tunnel, and then looks
// stiff where it comes to rest. So along a weak direction, a fast start is left to the search.
Registration first_fit(Problem& problem, const Motion& guess, double dt_s, Stiffness& stiffness) {
  problem.soundness = 1;
  Registration fit = settle(problem, guess, kSameTwist_s);
  const double drawn_m = (fit.motion.pose.translation() - guess.pose.translation()).norm();
  if (fit.weak.directions.empty() || drawn_m < kOptions.fast_m_per_s * dt_s)
    stiffness = Stiffness::measured(problem, fit);
  if (stiffness.soundness() == 1) return fit;
  problem.soundness = 0;
  return settle(problem, guess, kSameTwist_s);
}

// What the scan scores at a pose that is plainly wrong. Dense foliage or fog fits a little
// anywhere.
double fitness_by_chance(const Problem& problem, const Motion& right) {
  const Motion wrong = {advance(
      right.pose, (Vector6() << Vector3::Constant(kOptions.wrong_by_leaves * problem.config.b_max),
                   Vector3::Constant(kOptions.wrong_by_rad))
                      .finished())};
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  matcher.match(wrong, radius_for(problem.config, 1));
  return matcher.linearize(wrong, {Loss::kGemanMcClure, kernel_for(problem.config, 1)}).fitness;
}

// The twist is as well known as the two poses that it joins.
Matrix18 information_at_start(const Registration& fit, double dt_s) {
  const Matrix6 pose = inverse(fit.scan_information + Matrix6::Identity());
  Matrix18 covariance = Matrix18::Identity();
  covariance.topLeftCorner<6, 6>() = pose;
  covariance.block<6, 6>(6, 6) = 2 * pose / (dt_s * dt_s);
  covariance.diagonal().segment<6>(6) += (0.5 * dt_s * kManoeuvreNoise.per_axis()).cwiseAbs2();
  return inverse(covariance);
}

}  // namespace

std::optional<Initialization> initialize(const Candidate& first, const Scan& second, double dt_s,
                                         const UnsteadyMotion& unsteady, const Config& config,
                                         TreeBuilder& builder, Cpu& cpu) {
  const Pose& origin = first.motion.pose;
  Forest forest = {{first.tree, origin}};
  auto tree = builder.build(second, unsteady[1].sweep_motion(), Detail::kThinned);
  const SourceLeaves sampled = sample_normal_space(*tree, kFineLeaves, {}, cpu);
  if (!shows_surfaces(sampled)) return std::nullopt;
  SourceLeaves source = sampled;
  // A start that is cut short may take a moving robot for a standing one, and one that never gets
  // its turn leaves the robot lost for good.
  const Deadline never;
  Problem problem = {source, forest, config, never, cpu};

  // But for their unsteady motion, two sweeps in a row are skewed alike, so they fit each other as
  // they are.
  const Motion guess = {advance(origin, std::min(dt_s, 1.0) * first.motion.twist)};
  Stiffness stiffness;
  Registration fit = first_fit(problem, guess, dt_s, stiffness);
  SearchWindow window = initial_window(guess, dt_s);
  // The beams' pattern fits best at rest. That must not cost a speed that is known.
  window.typical_error.metres /= 1 + first.motion.twist.head<3>().norm();
  const SearchResult searched = search(problem, *tree, {}, window, fit.motion);
  // What misled the first guess, such as a lorry, must not pull again. But along a weak direction,
  // the few leaves that face it are needed.
  const bool was_misled = searched.is_new && fit.weak.directions.empty();
  if (searched.is_new) {
    stiffness = Stiffness::assumed(true);
    problem.soundness = 1;
    if (was_misled) source = sample_uniformly(*tree, kFineLeaves, {}, cpu);
    fit = settle(problem, searched.motion, kSameTwist_s, was_misled);
  }
  if (fit.fitness < kLeastFitness ||
      fit.fitness < kOptions.least_gain_over_chance * fitness_by_chance(problem, fit.motion))
    return std::nullopt;

  const Pose as_measured = fit.motion.pose;

  // Their offset gives the mean twist. Deskewed by that, what still differs gives its change.
  Motion before = {origin};
  Vector6 acceleration = Vector6::Zero();
  const auto join = [&] {
    const Vector6 twist = log(origin.inverse() * fit.motion.pose) / dt_s - dt_s / 2 * acceleration;
    before.twist = twist + unsteady[0].twist;
    before.acceleration = acceleration + unsteady[0].acceleration;
    fit.motion.twist = twist + dt_s * acceleration + unsteady[1].twist;
    fit.motion.acceleration = acceleration + unsteady[1].acceleration;
  };
  join();
  problem.timed = second.duration_s > 0;
  for (int round = 0; problem.timed && round < kOptions.deskewing_rounds; ++round) {
    forest[0].tree = builder.build(*first.scan, before.sweep_motion());
    tree = builder.build(second, fit.motion.sweep_motion(),
                         fit.weak.directions.empty() ? Detail::kThinned : Detail::kFull);
    source = sample_normal_space(*tree, kFineLeaves, fit.motion.sweep_motion(), cpu);
    fit = settle(problem, fit.motion, 2 * dt_s, was_misled);
    acceleration =
        fit.twist_change({origin, before.twist - unsteady[0].twist + unsteady[1].twist}) / dt_s;
    join();
  }

  // The other way round, other leaves are paired, and the mean of both ways is the more exact.
  if (!window.wide) {
    const SourceLeaves earlier = sample_normal_space(*forest[0].tree, kFineLeaves, {}, cpu);
    const Forest later = {{tree, fit.motion.pose}};
    const Pose back = settle({earlier, later, config, never, cpu, false, problem.soundness},
                             {origin}, kSameTwist_s, was_misled)
                          .motion.pose;
    fit.motion.pose =
        origin * exp(log(back.inverse() * origin) / 2) * origin.inverse() * fit.motion.pose;
    // Along a weak direction deskewing shows nothing new, and the first fit is as good a measure.
    const Vector6 apart = log(fit.motion.pose.inverse() * as_measured);
    fit.motion.pose = advance(fit.motion.pose, (apart - fit.weak.removed_from(apart)) / 2);
    join();
  }
  fit.information = information_at_start(fit, dt_s);
  return Initialization{
      {forest[0].tree, first.scan, before},  tree, fit, searched.ambiguity, stiffness,
      searched.is_new && !searched.ambiguity};
}

}  // namespace mad_icp
