#include "odometry/recovery.hpp"

#include <algorithm>

#include "registration/search.hpp"

namespace mad_icp {
namespace {

struct RecoveryOptions {
  double running_gain = 0.2;
  // Shares of the running balanced fitness.
  double widen_below = 0.85;
  double search_below = 0.7;
  double partial_below = 0.5;
  double found_above = 0.3;
  double clear_gain = 1.1;  // of one balanced fitness over another
  // Shares of the running fitness.
  double lost_below = 0.4;
  double large_correction_lost_below = 0.7;
  double good_above = 0.85;
  double fair_above = 0.7;
  // The innovation that a manoeuvre explains: a floor, and an acceleration in m/s^2 and rad/s^2.
  double innovation_m = 0.2;
  double innovation_rad = 0.1;
  double half_acceleration = 2;
  // Normalised innovations.
  double tiny_innovation = 0.2;
  double small_innovation = 0.5;
  double large_innovation = 3;
  double short_dt_s = 0.15;
  double unlikely_below = 0.8;  // prior likelihood
  double same_axis_cosine = 0.95;
  double half_overlap_ranges = 4;  // the travel, in mean ranges, that halves the overlap
  double far_slide_m = 0.25;
  double held_sigma_m = 0.05;
  double found_sigma_m = 0.3;  // of a pose from the search
  double found_sigma_rad = 0.1;
};
constexpr RecoveryOptions kOptions;

// How far a pose is from the predicted one, where 1 is a brisk manoeuvre.
double normalized_innovation(const Motion& found, const Prediction& expected) {
  const Vector6 apart = log(expected.predicted.pose.inverse() * found.pose);
  const double manoeuvre = kOptions.half_acceleration * expected.dt_s * expected.dt_s;
  return std::max(apart.head<3>().norm() / (kOptions.innovation_m + manoeuvre),
                  apart.tail<3>().norm() / (kOptions.innovation_rad + manoeuvre));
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

// Of a motion whose position is good to `metres`.
Vector18 sigma_of(double metres) {
  const Vector6 sigma =
      (Vector6() << Vector3::Constant(metres), Vector3::Constant(kOptions.found_sigma_rad))
          .finished();
  return (Vector18() << sigma, 5 * sigma, 10 * sigma).finished();
}

// Stays where the guess is along directions that are degenerate.
Registration align_near(const Motion& guess, const Problem& problem) {
  return align(problem, {2, 1, 4, 0.05, 0}, {guess, sigma_of(kOptions.found_sigma_m)}, guess);
}

// Under a loose prior, two or three leaves can draw the pose far along a weak direction. Then the
// predicted place is tried too, and the other must fit clearly better.
Registration held_back(const Registration& fit, const Problem& problem,
                       const Prediction& expected) {
  const double slid_m =
      (fit.motion.pose.translation() - expected.predicted.pose.translation()).norm();
  if (fit.localizability.leaves >= kWellLocalizedLeaves || slid_m < kOptions.far_slide_m)
    return fit;
  const Registration near = align(
      problem, kCoarse, {expected.predicted, sigma_of(kOptions.held_sigma_m)}, expected.predicted);
  return fit.fitness > kOptions.clear_gain * near.fitness ? fit : near;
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
  if (found.is_new &&
      fit.fitness < kOptions.large_correction_lost_below * expected.running.fitness &&
      window.prior_likelihood(fit.motion.pose) < kOptions.unlikely_below)
    ambiguity = log(fit.motion.pose.inverse() * expected.predicted.pose).normalized();
  const auto way = sliding_axis(many);
  if (!way) return {fit, ambiguity};

  const SearchResult along = search_along(fine, *way, window, fit.motion);
  const bool same_way = ambiguity && std::abs(way->dot(*ambiguity)) > kOptions.same_axis_cosine;
  return {align_near(along.motion, fine), ambiguity && !same_way ? ambiguity : along.ambiguity};
}

}  // namespace

RunningFitness RunningFitness::after(const Registration& fit) const {
  return {fitness + kOptions.running_gain * (fit.fitness - fitness),
          balanced_fitness + kOptions.running_gain * (fit.balanced_fitness - balanced_fitness)};
}

bool RunningFitness::is_partial(const Registration& fit) const {
  return fit.balanced_fitness < kOptions.partial_below * balanced_fitness;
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
  Registration fit = held_back(first, coarse, expected);
  const auto will_do = [&](double share) {
    return fit.balanced_fitness >= share * running.balanced_fitness || coarse.deadline.passed();
  };
  if (will_do(kOptions.widen_below)) return {fit, {}};
  const Registration wide = align_from(expected.predicted, coarse, kWide, expected);
  if (wide.balanced_fitness > kOptions.clear_gain * fit.balanced_fitness) fit = wide;

  // Fitness is noisy, and a search costs several scans' time. A pose where it was expected, a
  // moment after the last, gets the benefit of the doubt.
  const bool is_soon = expected.dt_s < kOptions.short_dt_s;
  const double innovation = is_soon ? normalized_innovation(fit.motion, expected) : 1;
  if (innovation < kOptions.tiny_innovation && fit.fitness > kOptions.good_above * running.fitness)
    return {fit, {}};
  const bool as_expected =
      innovation < kOptions.small_innovation && fit.fitness > kOptions.fair_above * running.fitness;
  const double search_below = is_soon ? kOptions.search_below : kOptions.widen_below;
  if (will_do(as_expected ? kOptions.partial_below : search_below)) return {fit, {}};

  const SearchResult found =
      search(coarse, tree, expected.predicted.sweep_motion(), window_of(expected), fit.motion);
  if (!found.is_new) return {fit, {}};
  const Registration other = align_from(found.motion, coarse, kCoarse, expected);
  return {other.balanced_fitness >
                  std::max(fit.balanced_fitness, kOptions.found_above * running.balanced_fitness)
              ? other
              : fit,
          {}};
}

// The larger the innovation, the better the scan must fit there.
bool fits(const Registration& fit, const Tree& tree, const Prediction& expected, bool covered) {
  const RunningFitness& running = expected.running;
  const double innovation = normalized_innovation(fit.motion, expected);
  if ((covered || innovation > kOptions.large_innovation) &&
      fit.fitness < kOptions.large_correction_lost_below * running.fitness)
    return false;
  if (innovation > 1 && running.is_partial(fit)) return false;
  // From far beyond the last keyframe, less of the map is in view.
  const double travel_m = expected.dt_s * expected.last.motion.twist.head<3>().norm();
  const double in_view =
      std::max(1 / (1 + travel_m / (kOptions.half_overlap_ranges * mean_range_m(tree))), 0.5);
  return fit.fitness >= std::max(kOptions.lost_below * in_view * running.fitness, kLeastFitness);
}

}  // namespace mad_icp
