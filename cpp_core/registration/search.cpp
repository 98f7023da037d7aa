#include "registration/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct SearchOptions {
  // For each of the many hypotheses. After a long gap the right place may share little with the
  // map, so it takes twice as many to notice it.
  std::size_t few_leaves = 192;
  std::size_t few_trees = 2;
  std::size_t more_leaves = 640;  // for the best of them
  std::size_t more_trees = 3;
  double kept_share = 0.4;  // of the hypotheses, from one kernel to the next
  // Shares of the best fitness.
  double least_centre_share = 0.5;
  double least_final_share = 0.3;
  double off_map_share = 0.1;
  double damping = 0.003;           // a share of the displacement metric
  double twist_damping_s2 = 0.003;  // the mean square of a sweep's times
  double unverified_weight = 0.3;
  double step_kernels = 10;  // between hypotheses, in rho_ker
  double other_place = 1.6;  // nearer than this, a rival is the winner before it has settled
  double few_facing = 0.03;  // the share of the normals below which an axis slides
  double most_slides = 100;
  double prior_power = 0.1;  // the prior only breaks ties, until the test
};
constexpr SearchOptions kOptions;

struct Hypothesis {
  Motion motion;
  double fitness = -1;
};

// The last `count` trees, or all if there are no more.
Forest newest_of(const Forest& forest, std::size_t count) {
  return {forest.end() - static_cast<std::ptrdiff_t>(std::min(count, forest.size())), forest.end()};
}

double with_prior(double fitness, const Motion& motion, const SearchWindow& window) {
  return fitness * std::exp(kOptions.prior_power * window.log_prior(motion.pose));
}

// Non-maximum suppression.
std::vector<Hypothesis> best_of(std::vector<Hypothesis> hypotheses, std::size_t count,
                                const Config& config) {
  std::stable_sort(hypotheses.begin(), hypotheses.end(),
                   [](const Hypothesis& a, const Hypothesis& b) { return a.fitness > b.fitness; });
  std::vector<Hypothesis> best;
  for (const Hypothesis& guess : hypotheses) {
    if (best.size() == count) break;
    const auto is_same = [&](const Hypothesis& other) {
      return is_same_place(other.motion, guess.motion, config);
    };
    if (std::none_of(best.begin(), best.end(), is_same)) best.push_back(guess);
  }
  return best;
}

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

// One matching and two steps under a kernel of this width, which also scores it.
Hypothesis refine(const Problem& problem, const SearchWindow& window, Motion motion, double width) {
  const Weighting weighting = {Loss::kGemanMcClure, kernel_for(problem.config, width),
                               problem.timed, kOptions.unverified_weight};
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  matcher.match(motion, radius_for(problem.config, width));
  motion = improved(motion, matcher.linearize(motion, weighting), problem, window);
  const Residuals residuals = matcher.linearize(motion, weighting);
  motion = improved(motion, residuals, problem, window);
  return {motion, with_prior(balanced_fitness_of(residuals, problem.source), motion, window)};
}

// Successive halving: the hypotheses are refined under each of the kernel `widths` in turn, and
// fewer go on each time, until `count` are left.
void refine_and_prune(const Problem& problem, const SearchWindow& window,
                      const std::vector<double>& widths, std::size_t count,
                      std::vector<Hypothesis>& hypotheses) {
  for (std::size_t rung = 0; rung < widths.size(); ++rung) {
    problem.cpu.pool.for_each(hypotheses.size(), [&](std::size_t i) {
      if (!problem.deadline.passed())
        hypotheses[i] = refine(problem, window, hypotheses[i].motion, widths[rung]);
    });
    if (problem.deadline.passed()) return;
    const double share = rung + 1 < widths.size() ? kOptions.kept_share : 0;
    const auto kept = static_cast<std::size_t>(share * static_cast<double>(hypotheses.size()));
    hypotheses = best_of(std::move(hypotheses), std::max(kept, count), problem.config);
  }
}

// Of sorted hypotheses, the first `count` that have at least this share of the best one's fitness.
std::vector<Hypothesis> leading(std::vector<Hypothesis> sorted, std::size_t count, double share) {
  while (sorted.size() > count ||
         (sorted.size() > 1 && sorted.back().fitness < share * sorted.front().fitness))
    sorted.pop_back();
  return sorted;
}

// A hypothesis at each of the `steps` from the centre, unless its place has been stepped from.
void add_starts(const Motion& centre, const std::vector<Vector6>& steps, const SearchWindow& window,
                const Config& config, std::vector<Motion>& done, std::vector<Hypothesis>& starts) {
  const auto is_same = [&](const Motion& other) { return is_same_place(centre, other, config); };
  if (std::any_of(done.begin(), done.end(), is_same)) return;
  done.push_back(centre);
  for (const Vector6& step : steps) starts.push_back({window.stepped(centre, step)});
}

// The best few places. The second round steps from the winner of the first, which finds a turn and
// a shift together. In a wide window it steps from the runners-up too: a room fits itself turned
// round.
std::vector<Hypothesis> best_hypotheses(const Problem& problem, const SearchWindow& window) {
  const Config& config = problem.config;
  const SourceLeaves few = downsample(problem.source, (window.wide ? 2 : 1) * kOptions.few_leaves);
  const SourceLeaves more = downsample(problem.source, kOptions.more_leaves);
  const Forest few_trees = newest_of(problem.forest, kOptions.few_trees);
  const Forest more_trees = newest_of(problem.forest, kOptions.more_trees);
  const Problem quick = {few, few_trees, config, problem.deadline, problem.cpu};
  const Problem closer = {more, more_trees, config, problem.deadline, problem.cpu, problem.timed};
  const Matrix3 axes = principal_axes(few);
  const double step_m = kOptions.step_kernels * config.rho_ker;
  const std::size_t count = window.wide ? 8 : 4;

  std::vector<Hypothesis> best;
  std::vector<Motion> done;
  const auto search_around = [&](const std::vector<Motion>& centres, const Extent& reach) {
    const std::vector<Vector6> steps = steps_over(reach, axes, step_m);
    std::vector<Hypothesis> hypotheses;
    for (const Motion& centre : centres)
      add_starts(centre, steps, window, config, done, hypotheses);
    if (hypotheses.empty()) return;
    refine_and_prune(quick, window, {8, 4, 2}, 3 * count, hypotheses);
    hypotheses.insert(hypotheses.end(), best.begin(), best.end());
    refine_and_prune(closer, window, {4, 2, 1}, count, hypotheses);
    best = std::move(hypotheses);
  };
  search_around(window.centres, window.reach);
  if (problem.deadline.passed()) return best;

  std::vector<Motion> winners;
  for (const Hypothesis& each : leading(best, window.wide ? 4 : 1, kOptions.least_centre_share))
    winners.push_back(each.motion);
  const double reach_m = window.reach.metres;
  search_around(winners,
                {window.wide ? std::min(reach_m, 6 * step_m) : reach_m, window.reach.radians});
  best = leading(std::move(best), count, kOptions.least_final_share);
  refine_and_prune(problem, window, {1, 1}, count, best);
  return best;
}

// A wide kernel runs two near places together, such as that of the street and that of a lorry that
// keeps pace. So they are sought under a narrow one.
std::vector<Hypothesis> best_neighbours(const Problem& problem, const SearchWindow& window,
                                        const Motion& from) {
  const SourceLeaves few = downsample(problem.source, 2 * kOptions.few_leaves);
  const double reach_m = kOptions.step_kernels * problem.config.rho_ker;
  const Vector6 way = (Vector6() << principal_axes(few).col(2), Vector3::Zero()).finished();
  std::vector<Hypothesis> hypotheses;
  for (const double side : {-1.0, -0.5, 0.5, 1.0})
    hypotheses.push_back({window.stepped(from, side * reach_m * way)});
  refine_and_prune(problem.with(few), window, {1, 1}, 2, hypotheses);
  refine_and_prune(problem, window, {1}, 2, hypotheses);
  return hypotheses;
}

// The way along a corridor, and the few leaves that face it. They are lost among all the others.
struct Axis {
  Vector6 way;
  SourceLeaves facing;
};

std::optional<Axis> axis_of(const Problem& problem) {
  const Matrix3 normals = problem.source.normals / problem.source.normals.trace();
  const EigenPairs pairs = eigen_pairs(normals, Matrix3::Identity());
  if (pairs.values[0] > kOptions.few_facing || pairs.values[1] < kOptions.few_facing)
    return std::nullopt;
  const Vector3 way = pairs.vectors.col(0);
  std::vector<bool> slides;
  for (const Leaf& leaf : deskewed_leaves(problem.source, {}, problem.cpu)) {
    const double cosine = as_vector(leaf.normal).cast<double>().dot(way);
    slides.push_back(leaf.weight < kVerifiedWeight || cosine * cosine < kOptions.few_facing);
  }
  Axis axis = {(Vector6() << way, Vector3::Zero()).finished(), without(problem.source, slides)};
  return axis.facing.count > 0 ? std::optional(axis) : std::nullopt;
}

// The best few places along the axis, tried in small steps.
std::vector<Hypothesis> best_slides(const Problem& problem, const Axis& axis,
                                    const SearchWindow& window, const Motion& from) {
  const Config& config = problem.config;
  const Vector6& way = axis.way;
  const Motion& likeliest = window.centres.front();
  const Motion centre = {
      advance(from.pose, way.dot(log(from.pose.inverse() * likeliest.pose)) * way),
      from.twist + way.dot(likeliest.twist - from.twist) * way};
  const Vector6 step = config.rho_ker * way;
  const int count =
      static_cast<int>(std::min(1 / window.reach.measure(step), kOptions.most_slides));

  std::vector<Hypothesis> hypotheses(2 * count + 1, {from});
  problem.cpu.pool.for_each(hypotheses.size(), [&](std::size_t i) {
    const Motion motion = window.stepped(centre, (static_cast<double>(i) - count) * step);
    Matcher matcher(axis.facing, problem.forest, problem.cpu);
    matcher.match(motion, radius_for(config, 1));
    const Matrix3 confirmed =
        matcher.linearize(motion, {Loss::kGemanMcClure, kernel_for(config, 1)}).confirmed;
    hypotheses[i] = {motion,
                     with_prior(way.head<3>().dot(confirmed * way.head<3>()) + 1, motion, window)};
  });
  return best_of(std::move(hypotheses), 2, config);
}

double log_odds_of(const Motion& one, const Motion& other, const HypothesisTest& test,
                   const HypothesisTest* second) {
  return test.log_odds(one, other) + (second != nullptr ? second->evidence(one, other) : 0);
}

// Another place that has not clearly lost to the winner.
std::optional<Motion> rival_of(const Motion& winner, const std::vector<Motion>& tried,
                               const HypothesisTest& test, const Problem& problem) {
  for (const Motion& other : tried) {
    if (!problem.deadline.passed() &&
        !is_same_place(other, winner, problem.config, kOptions.other_place) &&
        test.log_odds(other, winner) > -kClearOdds)
      return other;
  }
  return std::nullopt;
}

}  // namespace

SearchResult search(const Problem& given, const Tree& tree, const SweepMotion& deskewed_by,
                    const SearchWindow& window, const Motion& to_beat, Scope scope) {
  const HypothesisTest test(given, tree, deskewed_by, window);
  Problem problem = given.with(test.leaves());
  // After a long gap the twist, too, may be far from the prediction.
  problem.timed = given.timed && window.wide;
  const std::vector<Hypothesis> found =
      scope == Scope::kWindow ? best_hypotheses(problem, window) : std::vector<Hypothesis>{};
  if (given.deadline.passed()) return {to_beat, false, {}};
  const Hypothesis first = refine(problem, window, refine(problem, window, to_beat, 1).motion, 1);
  // The test cannot speak against a pose that has left the map altogether.
  bool is_new = !found.empty() && first.fitness < kOptions.off_map_share * found.front().fitness;
  Motion winner = is_new ? found.front().motion : first.motion;
  std::vector<Motion> tried = {winner};
  bool is_in_doubt = window.wide;
  const auto challenge = [&](const std::vector<Hypothesis>& challengers,
                             const HypothesisTest* second) {
    for (const Hypothesis& challenger : challengers) {
      tried.push_back(challenger.motion);
      if (given.deadline.passed() || is_same_place(challenger.motion, winner, given.config))
        continue;
      const double odds = log_odds_of(challenger.motion, winner, test, second);
      is_in_doubt |= odds > 0;
      if (odds <= (is_new ? 0 : window.margin)) continue;
      winner = challenger.motion;
      is_new = true;
    }
  };
  challenge(found, nullptr);
  if (const auto axis = axis_of(given)) {
    const HypothesisTest by_facing = test.by(axis->facing);
    challenge(best_slides(given, *axis, window, winner), &by_facing);
  } else if (window.margin > 0) {
    challenge(best_neighbours(problem, window, winner), nullptr);
  }

  const auto rival = is_in_doubt ? rival_of(winner, tried, test, given) : std::nullopt;
  if (!rival) return {is_new ? winner : to_beat, is_new, {}};
  is_new &= window.margin == 0;  // else the first guess yields only to a clear winner
  return {is_new ? winner : to_beat, is_new, log(winner.pose.inverse() * rival->pose).normalized()};
}

}  // namespace mad_icp
