#include "search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

constexpr std::size_t kFewLeaves = 384;    // for each of the many guesses
constexpr std::size_t kMoreLeaves = 1024;  // for the best of them
constexpr std::size_t kAllLeaves = 3000;   // for the last few
constexpr std::size_t kNewestKeyframes = 2;
constexpr double kStepRad = 0.2;
constexpr int kMaxStepsAlong = 20;
constexpr int kMaxStepsAcross = 6;

struct Guess {
  Motion motion;
  double score = -1;
};

// The scan's principal axes, by rising spread. Outdoors the first is up and the last is the street.
Matrix3 principal_axes(const Queries& queries) {
  Matrix3 scatter = Matrix3::Zero();
  for (const QueryBlock& block : queries.blocks) {
    for (int i = 0; i < kBlockSize; ++i) {
      const Vector3 p(block.point[0][i], block.point[1][i], block.point[2][i]);
      scatter += p * p.transpose();
    }
  }
  return eigen_pairs(scatter, Matrix3::Identity()).vectors;
}

Motion stepped(const Motion& motion, const Vector6& step, const SearchArea& area) {
  return motion.moved((Vector18() << step, area.twist_per_step * step, Vector6::Zero()).finished());
}

// Turns about each axis, and shifts over the plane of the two longer ones. Smallest first.
std::vector<Vector6> steps_over(const SearchArea& area, const Matrix3& axes, double step_m) {
  std::vector<Vector6> steps;
  for (int i = 1; i * kStepRad < area.reach_rad + kStepRad / 2; ++i) {
    for (int axis = 0; axis < 6; ++axis) {
      const double angle = (axis < 3 ? i : -i) * kStepRad;
      steps.push_back((Vector6() << Vector3::Zero(), angle * axes.col(axis % 3)).finished());
    }
  }
  const int along =
      std::clamp(static_cast<int>(std::ceil(area.reach_m / step_m)), 1, kMaxStepsAlong);
  const int across = std::min(along, kMaxStepsAcross);
  const double spacing_m = area.reach_m / along;
  for (int i = -along; i <= along; ++i) {
    for (int j = -across; j <= across; ++j) {
      if (std::hypot(1.0 * i / along, 1.0 * j / across) > 1.01) continue;
      steps.push_back(
          (Vector6() << spacing_m * (i * axes.col(2) + j * axes.col(1)), Vector3::Zero())
              .finished());
    }
  }
  std::stable_sort(steps.begin(), steps.end(),
                   [](const Vector6& a, const Vector6& b) { return a.norm() < b.norm(); });
  return steps;
}

// 1 at a centre, and falling fast beyond the area's reach: one corner of a room fits any other.
double plausibility(const Motion& motion, const SearchArea& area) {
  double least = 1e9;
  for (const Motion& centre : area.centres) {
    const Vector6 apart = log(centre.pose.inverse() * motion.pose);
    least = std::min(least, std::hypot(apart.head<3>().norm() / area.reach_m,
                                       apart.tail<3>().norm() / area.reach_rad));
  }
  return 1 / (1 + 0.2 * least * least + 0.2 * std::pow(least, 8));
}

// A quick rigid registration under each of the `kernels` in turn, scored under the last.
Guess refine(const Problem& problem, const SearchArea& area, Motion motion,
             const std::vector<double>& kernels) {
  const Config& config = problem.config;
  Matcher matcher(problem.queries, problem.forest, problem.cpu);
  double score = 0;
  for (const double kernel : kernels) {
    matcher.match(motion, radius_for(config, kernel));
    for (int iteration = 0; iteration < 2; ++iteration) {
      const Residuals residuals =
          matcher.linearize(motion, {Loss::kGemanMcClure, kernel_for(config, kernel), false, 0.3});
      score = iteration == 1 && kernel == kernels.back() ? merit_of(residuals, problem.queries) : 0;
      const Matrix6 damping = 0.003 * residuals.mass + 1e-3 * Matrix6::Identity();
      const Matrix6 hessian = residuals.equations.hessian.topLeftCorner<6, 6>() + damping;
      motion = stepped(motion, -solve(hessian, residuals.equations.gradient.head<6>()), area);
    }
  }
  return {motion, score * plausibility(motion, area)};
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

}  // namespace

SearchArea area_after(const Motion& last, const Motion& predicted, double gap_s) {
  constexpr double kMostSpeedError = 15;  // m/s
  const double speed_error =
      std::min(1 + 1.5 * gap_s + 0.3 * last.twist.head<3>().norm(), kMostSpeedError);
  SearchArea area = {
      {predicted}, 1 + speed_error * gap_s, std::min(0.4 + 2 * gap_s, 3.0), 1 / gap_s};
  // It may have stopped. But a car cannot at once, however well a lorry beside it would then fit.
  if (last.twist.head<3>().norm() < 3 + 10 * gap_s) area.centres.push_back({last.pose});
  return area;
}

std::optional<Motion> search(const Problem& given, const Tree& tree, const Sweep& deskewed_by,
                             const SearchArea& area, const Motion& to_beat) {
  const Queries places = spread_leaves(tree, kAllLeaves, deskewed_by, given.cpu);
  const Problem problem = {places, given.forest, given.config, given.deadline, given.cpu};
  const Queries few = thin(problem.queries, kFewLeaves);
  const Queries more = thin(problem.queries, kMoreLeaves);
  const Forest newest(problem.forest.end() - static_cast<std::ptrdiff_t>(
                                                 std::min(kNewestKeyframes, problem.forest.size())),
                      problem.forest.end());
  const Problem quick = {few, newest, problem.config, problem.deadline, problem.cpu};
  const Problem closer = {more, problem.forest, problem.config, problem.deadline, problem.cpu};
  const std::vector<Vector6> steps =
      steps_over(area, principal_axes(few), 10 * problem.config.rho_ker);

  // The second round steps from the winner of the first, which finds a turn and a shift together.
  // After a wide turn it steps from the runners-up too: a room fits itself turned half round.
  std::vector<Guess> best;
  std::vector<Motion> centres = area.centres;
  for (int round = 0; round < 2; ++round) {
    std::vector<Guess> guesses;
    for (const Vector6& step : steps) {
      for (const Motion& centre : centres) guesses.push_back({stepped(centre, step, area)});
    }
    winnow(quick, area, {8, 4, 2}, 12, guesses);
    guesses.insert(guesses.end(), best.begin(), best.end());
    winnow(closer, area, {4, 2, 1}, 4, guesses);
    best = guesses;
    centres.clear();
    for (std::size_t i = 0; i < (area.reach_rad > 2 ? best.size() : 1); ++i)
      centres.push_back(best[i].motion);
  }
  winnow(problem, area, {1, 1}, 4, best);
  const double bar = 1.1 * refine(problem, area, to_beat, {1}).score;
  return best[0].score > bar ? std::optional(best[0].motion) : std::nullopt;
}

}  // namespace mad_icp
