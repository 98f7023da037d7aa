#include "registration/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "map/free_space.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

struct SearchOptions {
  std::size_t few_leaves = 384;    // for each of the many hypotheses
  std::size_t more_leaves = 1024;  // for the best of them
  std::size_t all_leaves = 3000;   // for the last few
  std::size_t newest_keyframes = 2;
  double damping = 0.003;           // a share of the displacement metric
  double twist_damping_s2 = 0.003;  // the mean square of a sweep's times
  double unverified_weight = 0.3;
  double step_kernels = 10;  // between hypotheses, in rho_ker
  double same_hypothesis_rad = 0.03;
  double same_place_leaves = 2.5;
  double same_place_rad = 0.15;
  double clear_gain = 1.1;  // over the motion to beat
  double clear_gain_after_gap = 1.05;
  double ambiguous_above = 0.85;  // a second place's share of the best fitness
  // Shares of the leaves that violate free space.
  double telling_violations = 0.03;
  double traffic_violations = 0.08;
  double least_discount = 0.25;  // traffic violates the free space of the right place too
  // For the search along a sliding axis.
  double few_facing = 0.03;  // the share of the normals below which an axis slides
  double same_axis_cosine = 0.95;
  double leaves_by_chance = 2;  // with no more than these, the likeliest place wins
  double most_steps = 100;
};
constexpr SearchOptions kOptions;

struct Hypothesis {
  Motion motion;
  double fitness = -1;
  double violating_share = 0;
};

// One damped step of the pose, and of the twist too if the problem is timed.
Motion improved(const Motion& motion, const Residuals& residuals, const Problem& problem,
                const SearchWindow& window) {
  const Matrix6 damping = kOptions.damping * residuals.metric + 1e-3 * Matrix6::Identity();
  const auto& [hessian, gradient] = residuals.equations;
  if (!problem.timed) {
    return window.stepped(
        motion, -solve(Matrix6(hessian.topLeftCorner<6, 6>() + damping), gradient.head<6>()));
  }
  Matrix18 damped = hessian;
  damped.topLeftCorner<6, 6>() += damping;
  damped.block<6, 6>(6, 6) += kOptions.twist_damping_s2 * damping;
  damped.bottomRightCorner<6, 6>() += damping;
  return motion.moved(-solve(damped, gradient));
}

// A quick registration under each of the kernel `widths` in turn, scored under the last.
Hypothesis refine(const Problem& problem, const SearchWindow& window, Motion motion,
                  const std::vector<double>& widths) {
  const Config& config = problem.config;
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  double fitness = 0;
  for (const double kernel : widths) {
    matcher.match(motion, radius_for(config, kernel));
    for (int iteration = 0; iteration < 2; ++iteration) {
      const Residuals residuals =
          matcher.linearize(motion, {Loss::kGemanMcClure, kernel_for(config, kernel), problem.timed,
                                     kOptions.unverified_weight});
      fitness = iteration == 1 && kernel == widths.back()
                    ? balanced_fitness_of(residuals, problem.source)
                    : 0;
      motion = improved(motion, residuals, problem, window);
    }
  }
  return {motion, fitness * window.prior_likelihood(motion.pose)};
}

// Refines every hypothesis, and keeps the best `count`, with non-maximum suppression.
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
      return apart.head<3>().norm() < problem.config.b_max &&
             apart.tail<3>().norm() < kOptions.same_hypothesis_rad;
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
  // After a long gap the right place may share little with the map, so it takes more to notice it.
  const SourceLeaves few = downsample(problem.source, (window.wide ? 2 : 1) * kOptions.few_leaves);
  const SourceLeaves more = downsample(problem.source, kOptions.more_leaves);
  const Problem quick = {few, newest, problem.config, problem.deadline, problem.cpu};
  const Matrix3 axes = principal_axes(few);
  const double step_m = kOptions.step_kernels * problem.config.rho_ker;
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
  for (Hypothesis& guess : hypotheses) {
    guess.violating_share = free_space.violating_share_at(guess.motion.pose);
    guess.fitness *= kOptions.least_discount +
                     (1 - kOptions.least_discount) *
                         std::exp(-guess.violating_share / kOptions.telling_violations);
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
  const double nearly =
      kOptions.ambiguous_above -
      0.5 * ramp(winner.violating_share, kOptions.telling_violations, kOptions.traffic_violations);
  const Extent same_place = {kOptions.same_place_leaves * config.b_max, kOptions.same_place_rad};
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
  const SourceLeaves places = sample_uniformly(tree, kOptions.all_leaves, deskewed_by, given.cpu);
  Problem problem = given.with(places);
  problem.timed =
      given.timed && window.wide;  // then the twist, too, may be far from the prediction
  const auto count =
      static_cast<std::ptrdiff_t>(std::min(kOptions.newest_keyframes, given.forest.size()));
  const Forest newest(given.forest.end() - count, given.forest.end());

  std::vector<Hypothesis> hypotheses = best_hypotheses(problem, newest, window);
  hypotheses.push_back(
      refine(problem, window, to_beat, std::vector<double>(window.wide ? 2 : 1, 1.0)));
  if (window.wide) discount_violations({tree, newest, given.config.b_max, given.cpu}, hypotheses);
  const bool is_new = best_of(hypotheses).fitness >
                      (window.wide ? kOptions.clear_gain_after_gap : kOptions.clear_gain) *
                          hypotheses.back().fitness;
  const Hypothesis& winner = is_new ? best_of(hypotheses) : hypotheses.back();
  return {is_new ? winner.motion : to_beat, is_new,
          window.wide ? ambiguity_of(winner, hypotheses, given.config) : std::nullopt};
}

std::optional<Vector6> sliding_axis(const SourceLeaves& source) {
  const Matrix3 facing = source.normals / source.normals.trace();
  // The walls' normals give the direction more exactly than the spread of the points does.
  const Matrix3 resistance = facing + kOptions.few_facing * Matrix3::Identity();
  const Vector3 longest = principal_axes(source).col(2);
  const Vector3 way = Vector3(solve(resistance, longest)).normalized();
  if (way.dot(facing * way) > kOptions.few_facing || way.dot(longest) < kOptions.same_axis_cosine)
    return std::nullopt;
  return (Vector6() << way, Vector3::Zero()).finished();
}

SearchResult search_along(const Problem& problem, const Vector6& way, const SearchWindow& window,
                          const Motion& from) {
  const Config& config = problem.config;
  const Motion& likeliest = window.centres.front();
  const Motion centre = {
      advance(from.pose, way.dot(log(from.pose.inverse() * likeliest.pose)) * way),
      from.twist + way.dot(likeliest.twist - from.twist) * way};
  const Vector6 step = config.rho_ker * way;
  const int count = static_cast<int>(std::min(1 / window.reach.measure(step), kOptions.most_steps));
  const Weighting facing = {Loss::kGemanMcClure, kernel_for(config, 1.4), false, 0, {way}};

  std::vector<Hypothesis> hypotheses(2 * count + 1, {from});
  problem.cpu.pool.for_each(hypotheses.size(), [&](std::size_t i) {
    if (problem.deadline.passed()) return;
    const Motion motion = window.stepped(centre, (static_cast<double>(i) - count) * step);
    Matcher matcher(problem.source, problem.forest, problem.cpu);
    matcher.match(motion, radius_for(config, 1));
    const Matrix6 resistance =
        matcher.linearize(motion, facing).equations.hessian.topLeftCorner<6, 6>();
    hypotheses[i] = {motion, (way.dot(resistance * way) + kOptions.leaves_by_chance) *
                                 window.prior_likelihood(motion.pose)};
  });
  if (problem.deadline.passed()) return {from, false, way};
  return {best_of(hypotheses).motion, true, ambiguity_of(best_of(hypotheses), hypotheses, config)};
}

}  // namespace mad_icp
