#include "registration/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "map/free_space.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kFewLeaves = 384;    // for each of the many guesses
constexpr std::size_t kMoreLeaves = 1024;  // for the best of them
constexpr std::size_t kAllLeaves = 3000;   // for the last few
constexpr std::size_t kNewestKeyframes = 2;

struct Guess {
  Motion motion;
  double score = -1;
  double contradicted = 0;
};

// One damped step of the pose, and of the twist too if the problem is timed.
Motion improved(const Motion& motion, const Residuals& residuals, const Problem& problem,
                const SearchArea& area) {
  const Matrix6 damping = 0.003 * residuals.mass + 1e-3 * Matrix6::Identity();
  const auto& [hessian, gradient] = residuals.equations;
  if (!problem.timed) {
    return area.stepped(
        motion, -solve(Matrix6(hessian.topLeftCorner<6, 6>() + damping), gradient.head<6>()));
  }
  constexpr double kTwistDamping_s2 = 0.003;  // the mean square of a sweep's times
  Matrix18 damped = hessian;
  damped.topLeftCorner<6, 6>() += damping;
  damped.block<6, 6>(6, 6) += kTwistDamping_s2 * damping;
  damped.bottomRightCorner<6, 6>() += damping;
  return motion.moved(-solve(damped, gradient));
}

// A quick registration under each of the `kernels` in turn, scored under the last.
Guess refine(const Problem& problem, const SearchArea& area, Motion motion,
             const std::vector<double>& kernels) {
  const Config& config = problem.config;
  Matcher matcher(problem.queries, problem.forest, problem.cpu);
  double score = 0;
  for (const double kernel : kernels) {
    matcher.match(motion, radius_for(config, kernel));
    for (int iteration = 0; iteration < 2; ++iteration) {
      const Residuals residuals = matcher.linearize(
          motion, {Loss::kGemanMcClure, kernel_for(config, kernel), problem.timed, 0.3});
      score = iteration == 1 && kernel == kernels.back() ? merit_of(residuals, problem.queries) : 0;
      motion = improved(motion, residuals, problem, area);
    }
  }
  return {motion, score * area.plausibility(motion.pose)};
}

// Refines every guess, and keeps the best `count` that differ.
void winnow(const Problem& problem, const SearchArea& area, const std::vector<double>& kernels,
            std::size_t count, std::vector<Guess>& guesses) {
  problem.cpu.pool.for_each(guesses.size(), [&](std::size_t i) {
    if (!problem.deadline.passed()) guesses[i] = refine(problem, area, guesses[i].motion, kernels);
  });
  std::stable_sort(guesses.begin(), guesses.end(),
                   [](const Guess& a, const Guess& b) { return a.score > b.score; });
  std::vector<Guess> best;
  for (const Guess& guess : guesses) {
    const auto is_same = [&](const Guess& other) {
      const Vector6 apart = log(other.motion.pose.inverse() * guess.motion.pose);
      return apart.head<3>().norm() < problem.config.b_max && apart.tail<3>().norm() < 0.03;
    };
    if (best.size() < count && std::none_of(best.begin(), best.end(), is_same))
      best.push_back(guess);
  }
  guesses = std::move(best);
}

// The best few places. The second round steps from the winner of the first, which finds a turn and
// a shift together. In a wide area it steps from the runners-up too: a room fits itself turned
// round.
std::vector<Guess> shortlist(const Problem& problem, const Forest& newest, const SearchArea& area) {
  const Queries few = thin(problem.queries, kFewLeaves);
  const Queries more = thin(problem.queries, kMoreLeaves);
  const Problem quick = {few, newest, problem.config, problem.deadline, problem.cpu};
  const Matrix3 axes = principal_axes(few);
  const double step_m = 10 * problem.config.rho_ker;
  const std::size_t count = area.wide ? 8 : 4;

  std::vector<Guess> best;
  std::vector<Motion> centres = area.centres;
  Extent reach = area.reach;
  for (int round = 0; round < 2; ++round) {
    std::vector<Guess> guesses;
    for (const Vector6& step : steps_over(reach, axes, step_m)) {
      for (const Motion& centre : centres) guesses.push_back({area.stepped(centre, step)});
    }
    winnow(quick, area, {8, 4, 2}, 3 * count, guesses);
    guesses.insert(guesses.end(), best.begin(), best.end());
    winnow(problem.with(more), area, {4, 2, 1}, count, guesses);
    best = guesses;
    centres.clear();
    for (std::size_t i = 0; i < std::min<std::size_t>(best.size(), area.wide ? 4 : 1); ++i)
      centres.push_back(best[i].motion);
    if (area.wide) reach.metres = std::min(reach.metres, 6 * step_m);
  }
  winnow(problem, area, {1, 1}, count, best);
  return best;
}

// The place that shares most with the map scores most, even if the rest of it cannot be so.
void discount_contradicted(const Contradictions& contradictions, std::vector<Guess>& guesses) {
  constexpr double kTraffic = 0.25;  // always left, as traffic contradicts the right place too
  constexpr double kTellingShare = 0.03;
  for (Guess& guess : guesses) {
    guess.contradicted = contradictions.share_at(guess.motion.pose);
    guess.score *= kTraffic + (1 - kTraffic) * std::exp(-guess.contradicted / kTellingShare);
  }
}

const Guess& best_of(const std::vector<Guess>& guesses) {
  return *std::max_element(guesses.begin(), guesses.end(),
                           [](const Guess& a, const Guess& b) { return a.score < b.score; });
}

// The direction from the winner to another place that scores nearly as well, if there is one.
std::optional<Vector6> rival_of(const Guess& winner, const std::vector<Guess>& guesses,
                                const Config& config) {
  // Much against the winner means traffic, which may be what it fits.
  const double nearly = 0.85 - 0.5 * ramp(winner.contradicted, 0.03, 0.08);
  const Extent same_place = {2.5 * config.b_max, 0.15};
  for (const Guess& guess : guesses) {
    const Vector6 apart = log(winner.motion.pose.inverse() * guess.motion.pose);
    if (same_place.measure(apart) > 1 && guess.score >= nearly * winner.score)
      return apart.normalized();
  }
  return std::nullopt;
}

}  // namespace

Found search(const Problem& given, const Tree& tree, const Sweep& deskewed_by,
             const SearchArea& area, const Motion& to_beat) {
  const Queries places = spread_leaves(tree, kAllLeaves, deskewed_by, given.cpu);
  Problem problem = given.with(places);
  problem.timed = given.timed && area.wide;  // then the twist, too, may be far from the prediction
  const auto count = static_cast<std::ptrdiff_t>(std::min(kNewestKeyframes, given.forest.size()));
  const Forest newest(given.forest.end() - count, given.forest.end());

  std::vector<Guess> guesses = shortlist(problem, newest, area);
  guesses.push_back(refine(problem, area, to_beat, std::vector<double>(area.wide ? 2 : 1, 1.0)));
  if (area.wide) discount_contradicted({tree, newest, given.config.b_max, given.cpu}, guesses);
  const bool is_new = best_of(guesses).score > (area.wide ? 1.05 : 1.1) * guesses.back().score;
  const Guess& winner = is_new ? best_of(guesses) : guesses.back();
  return {is_new ? winner.motion : to_beat, is_new,
          area.wide ? rival_of(winner, guesses, given.config) : std::nullopt};
}

std::optional<Vector6> open_way(const Queries& queries) {
  constexpr double kFewFacing = 0.03;
  const Matrix3 facing = queries.normals / queries.normals.trace();
  // The walls' normals give the direction more exactly than the spread of the points does.
  const Matrix3 resistance = facing + kFewFacing * Matrix3::Identity();
  const Vector3 longest = principal_axes(queries).col(2);
  const Vector3 way = Vector3(solve(resistance, longest)).normalized();
  if (way.dot(facing * way) > kFewFacing || way.dot(longest) < 0.95) return std::nullopt;
  return (Vector6() << way, Vector3::Zero()).finished();
}

Found search_along(const Problem& problem, const Vector6& way, const SearchArea& area,
                   const Motion& from) {
  constexpr double kByChance = 2;  // leaves; with no more than these, the likeliest place wins
  constexpr double kMostSteps = 100;
  const Config& config = problem.config;
  const Motion& likeliest = area.centres.front();
  const Motion centre = {
      advance(from.pose, way.dot(log(from.pose.inverse() * likeliest.pose)) * way),
      from.twist + way.dot(likeliest.twist - from.twist) * way};
  const Vector6 step = config.rho_ker * way;
  const int count = static_cast<int>(std::min(1 / area.reach.measure(step), kMostSteps));
  const Weighing facing = {Loss::kGemanMcClure, kernel_for(config, 1.4), false, 0, {way}};

  std::vector<Guess> guesses(2 * count + 1, {from});
  problem.cpu.pool.for_each(guesses.size(), [&](std::size_t i) {
    if (problem.deadline.passed()) return;
    const Motion motion = area.stepped(centre, (static_cast<double>(i) - count) * step);
    Matcher matcher(problem.queries, problem.forest, problem.cpu);
    matcher.match(motion, radius_for(config, 1));
    const Matrix6 resistance =
        matcher.linearize(motion, facing).equations.hessian.topLeftCorner<6, 6>();
    guesses[i] = {motion, (way.dot(resistance * way) + kByChance) * area.plausibility(motion.pose)};
  });
  if (problem.deadline.passed()) return {from, false, way};
  return {best_of(guesses).motion, true, rival_of(best_of(guesses), guesses, config)};
}

}  // namespace mad_icp
