#include "registration/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "map/free_space.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kFewLeaves = 384;    // for each of the many hypotheses
constexpr std::size_t kMoreLeaves = 1024;  // for the best of them
constexpr std::size_t kAllLeaves = 3000;   // for the last few
constexpr std::size_t kNewestKeyframes = 2;

struct Hypothesis {
  Motion motion;
  double fitness = -1;
  double violating_share = 0;
};

// One damped step of the pose, and of the twist too if the problem is timed.
Motion improved(const Motion& motion, const Residuals& residuals, const Problem& problem,
                const SearchWindow& window) {
  const Matrix6 damping = 0.003 * residuals.metric + 1e-3 * Matrix6::Identity();
  const auto& [hessian, gradient] = residuals.equations;
  if (!problem.timed) {
    return window.stepped(
        motion, -solve(Matrix6(hessian.topLeftCorner<6, 6>() + damping), gradient.head<6>()));
  }
  constexpr double kTwistDamping_s2 = 0.003;  // the mean square of a sweep's times
  Matrix18 damped = hessian;
  damped.topLeftCorner<6, 6>() += damping;
  damped.block<6, 6>(6, 6) += kTwistDamping_s2 * damping;
  damped.bottomRightCorner<6, 6>() += damping;
  return motion.moved(-solve(damped, gradient));
}

// A quick registration under each of the `SIMD loops` in turn, scored under the last.
Hypothesis refine(const Problem& problem, const SearchWindow& window, Motion motion,
                  const std::vector<double>& widths) {
  const Config& config = problem.config;
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  double fitness = 0;
  for (const double kernel : widths) {
    matcher.match(motion, radius_for(config, kernel));
    for (int iteration = 0; iteration < 2; ++iteration) {
      const Residuals residuals = matcher.linearize(
          motion, {Loss::kGemanMcClure, kernel_for(config, kernel), problem.timed, 0.3});
      fitness = iteration == 1 && kernel == widths.back()
                    ? balanced_fitness_of(residuals, problem.source)
                    : 0;
      motion = improved(motion, residuals, problem, window);
    }
  }
  return {motion, fitness * window.prior_likelihood(motion.pose)};
}

// Refines every guess, and keeps the best `count` that differ.
void refine_and_prune(const Problem& problem, const SearchWindow& window,
                      const std::vector<double>& widths, std::size_t count,
                      std::vector<Hypothesis>& hypotheses) {
  problem.cpu.pool.for_each(hypotheses.size(), [&](std::size_t i) {
    if (!problem.deadline.passed())
      hypotheses[i] = refine(problem, window, hypotheses[i].motion, widths);
  });
  std::stable_sort(hypotheses.begin(), hypotheses.end(),
                   [](const Hypothesis& a, const Hypothesis& b) { return a.fitness > b.fitness; });
  std::vector<Hypothesis> best;
  for (const Hypothesis& guess : hypotheses) {
    const auto is_same = [&](const Hypothesis& other) {
      const Vector6 apart = log(other.motion.pose.inverse() * guess.motion.pose);
      return apart.head<3>().norm() < problem.config.b_max && apart.tail<3>().norm() < 0.03;
    };
    if (best.size() < count && std::none_of(best.begin(), best.end(), is_same))
      best.push_back(guess);
  }
  hypotheses = std::move(best);
}

// The best few places. The second round steps from the winner of the first, which finds a turn and
// a shift together. In a wide window it steps from the runners-up too: a room fits itself turned
// round.
std::vector<Hypothesis> best_hypotheses(const Problem& problem, const Forest& newest,
                                        const SearchWindow& window) {
  const SourceLeaves few = downsample(problem.source, kFewLeaves);
  const SourceLeaves more = downsample(problem.source, kMoreLeaves);
  const Problem quick = {few, newest, problem.config, problem.deadline, problem.cpu};
  const Matrix3 axes = principal_axes(few);
  const double step_m = 10 * problem.config.rho_ker;
  const std::size_t count = window.wide ? 8 : 4;

  std::vector<Hypothesis> best;
  std::vector<Motion> centres = window.centres;
  Extent reach = window.reach;
  for (int round = 0; round < 2; ++round) {
    std::vector<Hypothesis> hypotheses;
    for (const Vector6& step : steps_over(reach, axes, step_m)) {
      for (const Motion& centre : centres) hypotheses.push_back({window.stepped(centre, step)});
    }
    refine_and_prune(quick, window, {8, 4, 2}, 3 * count, hypotheses);
    hypotheses.insert(hypotheses.end(), best.begin(), best.end());
    refine_and_prune(problem.with(more), window, {4, 2, 1}, count, hypotheses);
    best = hypotheses;
    centres.clear();
    for (std::size_t i = 0; i < std::min<std::size_t>(best.size(), window.wide ? 4 : 1); ++i)
      centres.push_back(best[i].motion);
    if (window.wide) reach.metres = std::min(reach.metres, 6 * step_m);
  }
  refine_and_prune(problem, window, {1, 1}, count, best);
  return best;
}

// The place that shares most with the map scores most, even if the rest of it cannot be so.
void discount_violations(const FreeSpaceCheck& free_space, std::vector<Hypothesis>& hypotheses) {
  constexpr double kTraffic = 0.25;  // always left, as traffic contradicts the right place too
  constexpr double kTellingShare = 0.03;
  for (Hypothesis& guess : hypotheses) {
    guess.violating_share = free_space.violating_share_at(guess.motion.pose);
    guess.fitness *= kTraffic + (1 - kTraffic) * std::exp(-guess.violating_share / kTellingShare);
  }
}

const Hypothesis& best_of(const std::vector<Hypothesis>& hypotheses) {
  return *std::max_element(
      hypotheses.begin(), hypotheses.end(),
      [](const Hypothesis& a, const Hypothesis& b) { return a.fitness < b.fitness; });
}

// The direction from the winner to another place that scores nearly as well, if there is one.
std::optional<Vector6> ambiguity_of(const Hypothesis& winner,
                                    const std::vector<Hypothesis>& hypotheses,
                                    const Config& config) {
  // Much against the winner means traffic, which may be what it fits.
  const double nearly = 0.85 - 0.5 * ramp(winner.violating_share, 0.03, 0.08);
  const Extent same_place = {2.5 * config.b_max, 0.15};
  for (const Hypothesis& guess : hypotheses) {
    const Vector6 apart = log(winner.motion.pose.inverse() * guess.motion.pose);
    if (same_place.measure(apart) > 1 && guess.fitness >= nearly * winner.fitness)
      return apart.normalized();
  }
  return std::nullopt;
}

}  // namespace

SearchResult search(const Problem& given, const Tree& tree, const SweepMotion& deskewed_by,
                    const SearchWindow& window, const Motion& to_beat) {
  const SourceLeaves places = sample_uniformly(tree, kAllLeaves, deskewed_by, given.cpu);
  Problem problem = given.with(places);
  problem.timed =
      given.timed && window.wide;  // then the twist, too, may be far from the prediction
  const auto count = static_cast<std::ptrdiff_t>(std::min(kNewestKeyframes, given.forest.size()));
  const Forest newest(given.forest.end() - count, given.forest.end());

  std::vector<Hypothesis> hypotheses = best_hypotheses(problem, newest, window);
  hypotheses.push_back(
      refine(problem, window, to_beat, std::vector<double>(window.wide ? 2 : 1, 1.0)));
  if (window.wide) discount_violations({tree, newest, given.config.b_max, given.cpu}, hypotheses);
  const bool is_new =
      best_of(hypotheses).fitness > (window.wide ? 1.05 : 1.1) * hypotheses.back().fitness;
  const Hypothesis& winner = is_new ? best_of(hypotheses) : hypotheses.back();
  return {is_new ? winner.motion : to_beat, is_new,
          window.wide ? ambiguity_of(winner, hypotheses, given.config) : std::nullopt};
}

std::optional<Vector6> sliding_axis(const SourceLeaves& source) {
  constexpr double kFewFacing = 0.03;
  const Matrix3 facing = source.normals / source.normals.trace();
  // The walls' normals give the direction more exactly than the spread of the points does.
  const Matrix3 resistance = facing + kFewFacing * Matrix3::Identity();
  const Vector3 longest = principal_axes(source).col(2);
  const Vector3 way = Vector3(solve(resistance, longest)).normalized();
  if (way.dot(facing * way) > kFewFacing || way.dot(longest) < 0.95) return std::nullopt;
  return (Vector6() << way, Vector3::Zero()).finished();
}

SearchResult search_along(const Problem& problem, const Vector6& way, const SearchWindow& window,
                          const Motion& from) {
  constexpr double kByChance = 2;  // leaves; with no more than these, the likeliest place wins
  constexpr double kMostSteps = 100;
  const Config& config = problem.config;
  const Motion& likeliest = window.centres.front();
  const Motion centre = {
      advance(from.pose, way.dot(log(from.pose.inverse() * likeliest.pose)) * way),
      from.twist + way.dot(likeliest.twist - from.twist) * way};
  const Vector6 step = config.rho_ker * way;
  const int count = static_cast<int>(std::min(1 / window.reach.measure(step), kMostSteps));
  const Weighting facing = {Loss::kGemanMcClure, kernel_for(config, 1.4), false, 0, {way}};

  std::vector<Hypothesis> hypotheses(2 * count + 1, {from});
  problem.cpu.pool.for_each(hypotheses.size(), [&](std::size_t i) {
    if (problem.deadline.passed()) return;
    const Motion motion = window.stepped(centre, (static_cast<double>(i) - count) * step);
    Matcher matcher(problem.source, problem.forest, problem.cpu);
    matcher.match(motion, radius_for(config, 1));
    const Matrix6 resistance =
        matcher.linearize(motion, facing).equations.hessian.topLeftCorner<6, 6>();
    hypotheses[i] = {
        motion, (way.dot(resistance * way) + kByChance) * window.prior_likelihood(motion.pose)};
  });
  if (problem.deadline.passed()) return {from, false, way};
  return {best_of(hypotheses).motion, true, ambiguity_of(best_of(hypotheses), hypotheses, config)};
}

}  // namespace mad_icp
