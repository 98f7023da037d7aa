#include "odometry/initialization.hpp"

#include <algorithm>

#include "registration/search.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

struct InitializationOptions {
  int deskewing_rounds = 3;
  double settled_m = 0.005;  // an error here becomes ten times as many m/s
  double clear_gain = 1.3;   // of one balanced fitness over another
  double least_gain_over_chance = 1.5;
  double wrong_by_leaves = 4;  // the offset of a pose that fits only by chance
  double wrong_by_rad = 0.1;
  double rest_m_per_s = 0.06;  // what two scans cannot tell from rest
  double rest_rad_per_s = 0.02;
};
constexpr InitializationOptions kOptions;

// Leaves the pose free, and the twist free to change as it can in `seconds`.
MotionPrior loosely_at(const Motion& motion, double seconds) {
  Vector18 sigma;
  sigma << Vector6::Ones(), seconds * kManoeuvreNoise.per_axis(), Vector6::Constant(1e-3);
  return {motion, sigma};
}

Registration settle(const Problem& problem, const Motion& guess, double seconds) {
  const MotionPrior prior = loosely_at(guess, seconds);
  const Registration coarse = align(problem, kCoarse, prior, guess);
  Schedule fine = fine_schedule_after(coarse, problem);
  // No prior holds the pose yet, so a wide kernel would let traffic pull it.
  fine.first_width = fine.last_width = std::min(fine.last_width, 1.0);
  fine.settled_m = kOptions.settled_m;
  return align(problem, fine, prior, coarse.motion);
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
                                         const Unrest& unrest, const Config& config,
                                         TreeBuilder& builder, Cpu& cpu) {
  const Pose& origin = first.motion.pose;
  Forest forest = {{first.tree, origin}};
  auto tree = builder.build(second, unrest[1].sweep_motion(), Detail::kThinned);
  const SourceLeaves sampled = sample_normal_space(*tree, kFineLeaves, {}, cpu);
  if (!shows_surfaces(sampled)) return std::nullopt;
  SourceLeaves source = sampled;
  // A start that is cut short may take a moving robot for a standing one, and one that never gets
  // its turn leaves the robot lost for good.
  const Deadline never;
  Problem problem = {source, forest, config, never, cpu};

  // But for their unrest, two sweeps in a row are skewed alike, so they fit each other as they are.
  const Motion guess = {advance(origin, std::min(dt_s, 1.0) * first.motion.twist)};
  Registration fit = settle(problem, guess, 1e-3);
  const SearchWindow window = initial_window(guess, dt_s);
  const SearchResult searched = search(problem, *tree, {}, window, fit.motion);
  std::optional<Vector6> ambiguity = searched.ambiguity;
  if (searched.is_new) {
    // Along a degenerate direction it is only the pattern of the beams that fits better. That must
    // not cost a speed that is known.
    const Registration found = settle(problem, searched.motion, 1e-3);
    const bool firm =
        std::max(found.localizability.leaves, fit.localizability.leaves) >= kWellLocalizedLeaves;
    const bool by_places =
        firm || (first.motion.twist.isZero() &&
                 found.balanced_fitness > kOptions.clear_gain * fit.balanced_fitness);
    if (by_places) {  // what misled the first guess, such as a lorry, must not pull again
      source = sample_uniformly(*tree, kFineLeaves, {}, cpu);
      fit = settle(problem, searched.motion, 1e-3);
    }
  }
  if (const auto way = window.wide ? sliding_axis(sampled) : std::nullopt) {
    const SearchResult along =
        search_along(problem.with(sampled), *way, initial_window(fit.motion, dt_s), fit.motion);
    fit = settle(problem, along.motion, 1e-3);
    if (along.ambiguity) ambiguity = along.ambiguity;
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
    before.twist = twist + unrest[0].twist;
    before.acceleration = acceleration + unrest[0].acceleration;
    fit.motion.twist = twist + dt_s * acceleration + unrest[1].twist;
    fit.motion.acceleration = acceleration + unrest[1].acceleration;
  };
  join();
  problem.timed = second.duration_s > 0;
  for (int round = 0; problem.timed && round < kOptions.deskewing_rounds; ++round) {
    forest[0].tree = builder.build(*first.scan, before.sweep_motion());
    tree = builder.build(second, fit.motion.sweep_motion(),
                         fit.weak.directions.empty() ? Detail::kThinned : Detail::kFull);
    source = sample_normal_space(*tree, kFineLeaves, fit.motion.sweep_motion(), cpu);
    fit = settle(problem, fit.motion, 2 * dt_s);
    acceleration =
        fit.twist_change({origin, before.twist - unrest[0].twist + unrest[1].twist}) / dt_s;
    join();
  }

  // The other way round, other leaves are paired, and the mean of both ways is the more exact.
  if (!window.wide) {
    const SourceLeaves earlier = sample_normal_space(*forest[0].tree, kFineLeaves, {}, cpu);
    const Forest later = {{tree, fit.motion.pose}};
    const Pose back = settle({earlier, later, config, never, cpu}, {origin}, 1e-3).motion.pose;
    fit.motion.pose =
        origin * exp(log(back.inverse() * origin) / 2) * origin.inverse() * fit.motion.pose;
    // Along a weak direction deskewing shows nothing new, and the first fit is as good a measure.
    const Vector6 apart = log(fit.motion.pose.inverse() * as_measured);
    fit.motion.pose = advance(fit.motion.pose, (apart - fit.weak.removed_from(apart)) / 2);
    join();
  }
  // Along a weak direction a slow twist is noise, and a keyframe that is deskewed by it would bias
  // every later one. Most starts are at rest.
  if (!fit.weak.directions.empty() && before.twist.head<3>().norm() < kOptions.rest_m_per_s &&
      before.twist.tail<3>().norm() < kOptions.rest_rad_per_s)
    forest[0].tree = first.tree;
  fit.information = information_at_start(fit, dt_s);
  return Initialization{{forest[0].tree, first.scan, before}, tree, fit, ambiguity};
}

}  // namespace mad_icp
