#include "odometry/recovery.hpp"

#include <algorithm>

#include "registration/search.hpp"

namespace mad_icp {
namespace {

// Shares of the usual merit.
constexpr double kWidenBelow = 0.85;
constexpr double kSearchBelow = 0.7;
constexpr double kPartialBelow = 0.5;
constexpr double kFoundAbove = 0.3;
// Shares of the usual fitness.
constexpr double kLostBelow = 0.4;
constexpr double kLeapLostBelow = 0.7;

constexpr double kShortGap_s = 0.15;

// How far a pose is from the predicted one, where 1 is a brisk swerve.
double normalized_innovation(const Motion& found, const Prediction& expected) {
  const Vector6 apart = log(expected.predicted.pose.inverse() * found.pose);
  const double swerve = 2 * expected.dt_s * expected.dt_s;
  return std::max(apart.head<3>().norm() / (0.2 + swerve), apart.tail<3>().norm() / (0.1 + swerve));
}

// Under a prior that is loose enough for the guess.
Registration align_from(const Motion& guess, const Problem& problem, const Schedule& schedule,
                        const Prediction& expected) {
  const ProcessNoise process_noise =
      expected.process_noise.at_least(kManoeuvreNoise)
          .at_least(ProcessNoise::of(guess.twist - expected.last.motion.twist, expected.dt_s));
  return align(problem, schedule, {expected.last, expected.dt_s, expected.sweep_s, process_noise},
               guess);
}

// Stays where the guess is along directions that the scan leaves open.
Registration align_near(const Motion& guess, const Problem& problem) {
  const Vector6 sigma = (Vector6() << Vector3::Constant(0.3), Vector3::Constant(0.1)).finished();
  const MotionPrior prior(guess, (Vector18() << sigma, 5 * sigma, 10 * sigma).finished());
  return align(problem, {2, 1, 4, 0.05, 0}, prior, guess);
}

SearchWindow window_of(const Prediction& expected) {
  return window_after(expected.last.motion, expected.predicted, expected.dt_s,
                      expected.process_noise);
}

// The best fit need not be the right one now, so the search decides, which knows what is likely.
RecoveryResult after_long_gap(const Problem& coarse, const SourceLeaves& many, const Tree& tree,
                              const Prediction& expected, const Registration& first) {
  const SearchWindow window = window_of(expected);
  const Problem fine = coarse.with(many);
  const SearchResult found =
      search(coarse, tree, expected.predicted.sweep_motion(), window, first.motion);
  const Registration fit = align_near(found.motion, fine);
  std::optional<Vector6> ambiguity = found.ambiguity;
  // A poor fit in an unlikely place: the likely one may just not be in the map.
  if (found.is_new && fit.fitness < kLeapLostBelow * expected.running.fitness &&
      window.prior_likelihood(fit.motion.pose) < 0.8)
    ambiguity = log(fit.motion.pose.inverse() * expected.predicted.pose).normalized();
  const auto way = sliding_axis(many);
  if (!way) return {fit, ambiguity};

  const SearchResult along = search_along(fine, *way, window, fit.motion);
  const bool same_way = ambiguity && std::abs(way->dot(*ambiguity)) > 0.95;
  return {align_near(along.motion, fine), ambiguity && !same_way ? ambiguity : along.ambiguity};
}

}  // namespace

void RunningFitness::follow(const Registration& fit) {
  fitness += 0.2 * (fit.fitness - fitness);
  balanced_fitness += 0.2 * (fit.balanced_fitness - balanced_fitness);
}

bool RunningFitness::is_partial(const Registration& fit) const {
  return fit.balanced_fitness < kPartialBelow * balanced_fitness;
}

// A wide kernel reaches further, but lets traffic and the next door frame pull too. So it is tried
// only when the fit is poor, and other hypotheses only when it is poorer still.
RecoveryResult recover(const Problem& coarse, const SourceLeaves& many, const Tree& tree,
                       const Prediction& expected, const Registration& first) {
  const RunningFitness& running = expected.running;
  if (expected.dt_s >= kLongGap_s) {
    RecoveryResult recovered = coarse.deadline.passed()
                                   ? RecoveryResult{first, {}}
                                   : after_long_gap(coarse, many, tree, expected, first);
    // A search that was cut short has not ruled out other places.
    if (coarse.deadline.passed() && !recovered.ambiguity)
      recovered.ambiguity =
          (Vector6() << principal_axes(coarse.source).col(2), Vector3::Zero()).finished();
    return recovered;
  }
  Registration fit = first;
  const auto will_do = [&](double share) {
    return fit.balanced_fitness >= share * running.balanced_fitness || coarse.deadline.passed();
  };
  if (will_do(kWidenBelow)) return {fit, {}};
  const Registration wide = align_from(expected.predicted, coarse, kWide, expected);
  if (wide.balanced_fitness > 1.1 * fit.balanced_fitness) fit = wide;

  // Merit is noisy, and a search costs several scans' time. A pose where it was expected, a moment
  // after the last, gets the benefit of the doubt.
  const double innovation =
      expected.dt_s < kShortGap_s ? normalized_innovation(fit.motion, expected) : 1;
  if (innovation < 0.2 && fit.fitness > 0.85 * running.fitness) return {fit, {}};
  const bool as_expected = innovation < 0.5 && fit.fitness > 0.7 * running.fitness;
  if (will_do(as_expected ? kPartialBelow : kSearchBelow)) return {fit, {}};

  const SearchResult found =
      search(coarse, tree, expected.predicted.sweep_motion(), window_of(expected), fit.motion);
  if (!found.is_new) return {fit, {}};
  const Registration other = align_from(found.motion, coarse, kCoarse, expected);
  return {other.balanced_fitness >
                  std::max(fit.balanced_fitness, kFoundAbove * running.balanced_fitness)
              ? other
              : fit,
          {}};
}

// The more surprising the pose, the better the scan must fit there.
bool fits(const Registration& fit, const Prediction& expected) {
  const RunningFitness& running = expected.running;
  const double innovation = normalized_innovation(fit.motion, expected);
  if (innovation > 3 && fit.fitness < kLeapLostBelow * running.fitness) return false;
  if (innovation > 1 && running.is_partial(fit)) return false;
  // From far beyond the last keyframe, less of the map is in view.
  const double travel_m = expected.dt_s * expected.last.motion.twist.head<3>().norm();
  const double in_view = std::max(1 / (1 + travel_m / (4 * expected.range_m)), 0.5);
  return fit.fitness >= std::max(kLostBelow * in_view * running.fitness, kLeastFitness);
}

}  // namespace mad_icp
