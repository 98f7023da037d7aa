#include "odometry/recovery.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct RecoveryOptions {
  double running_gain = 0.2;
  // Shares of the running balanced fitness.
  double widen_below = 0.85;
  double search_below = 0.7;
  double partial_below = 0.5;
  double clear_gain = 1.1;  // of one balanced fitness over another, in the same place
  // Shares of the running fitness.
  double lost_below = 0.4;
  double surprising_lost_below = 0.7;
  double half_overlap_ranges = 4;  // the travel, in mean ranges, that halves the overlap
  double held_sigma_m = 0.05;
  double found_sigma_m = 0.3;  // of a pose from the search
  double found_sigma_rad = 0.1;
};
constexpr RecoveryOptions kOptions;

// Under a prior that is loose enough for the guess.
Registration align_from(const Motion& guess, const Problem& problem, const Schedule& schedule,
                        const Prediction& expected) {
  const ProcessNoise process_noise =
      expected.process_noise.at_least(kManoeuvreNoise)
          .at_least(ProcessNoise::of(guess.twist - expected.last.motion.twist, expected.dt_s));
  return align(problem, schedule, {expected.last, expected.dt_s, expected.sweep_s, process_noise},
               guess);
}

// With a prior that holds the position to the guess by `sigma_m`.
Registration align_near(const Motion& guess, double sigma_m, const Problem& problem) {
  const Vector6 sigma =
      (Vector6() << Vector3::Constant(sigma_m), Vector3::Constant(kOptions.found_sigma_rad))
          .finished();
  return align(problem, kCoarse, {guess, (Vector18() << sigma, 5 * sigma, 10 * sigma).finished()},
               guess);
}

// The fit, moved back along its weak directions to where it was predicted.
Motion slid_back(const Registration& fit, const Motion& predicted) {
  Vector18 step = fit.motion.step_to(predicted);
  for (Eigen::Index i = 0; i < 18; i += 6)
    step.segment<6>(i) -= fit.weak.removed_from(step.segment<6>(i));
  return fit.motion.moved(step);
}

// How much of the window is worth a search. Fitness is noisy and a search costs several scans'
// time, so a pose where it was expected gets the benefit of the doubt.
std::optional<Scope> scope_of_search(const Registration& fit, const Prediction& expected,
                                     const SearchWindow& window, const Config& config) {
  const double share = fit.balanced_fitness / expected.running.balanced_fitness;
  if (window.wide) {
    // After a gap that is long for this sensor, even a good fit may be to the next aisle.
    const bool is_usual = expected.dt_s < 2 * expected.last_dt_s;
    return is_usual && share >= kOptions.widen_below ? Scope::kAxis : Scope::kWindow;
  }
  const bool is_as_expected = is_same_place(fit.motion, expected.predicted, config, 0.5);
  if (share >= (is_as_expected ? kOptions.lost_below : kOptions.search_below)) return std::nullopt;
  return Scope::kWindow;
}

}  // namespace

RunningFitness RunningFitness::after(const Registration& fit) const {
  return {fitness + kOptions.running_gain * (fit.fitness - fitness),
          balanced_fitness + kOptions.running_gain * (fit.balanced_fitness - balanced_fitness)};
}

bool RunningFitness::is_partial(const Registration& fit) const {
  return fit.balanced_fitness < kOptions.partial_below * balanced_fitness;
}

// Each remedy only proposes a pose, and the test decides.
RecoveryResult recover(const Problem& coarse, const SourceLeaves& many, const Tree& tree,
                       const Prediction& expected, const Registration& first) {
  const SearchWindow window = expected.window();
  const SweepMotion deskewed_by = expected.predicted.sweep_motion();
  Registration fit = first;
  const auto challenge = [&](const Registration& other) {
    if (coarse.deadline.passed()) return;  // it has not settled, and there is no time for the test
    const bool wins =
        is_same_place(other.motion, fit.motion, coarse.config)
            ? other.balanced_fitness > kOptions.clear_gain * fit.balanced_fitness
            : HypothesisTest(coarse, tree, deskewed_by, window).log_odds(other.motion, fit.motion) >
                  0;
    if (wins) fit = other;
  };

  // A wide kernel reaches further, but lets traffic and the next door frame pull too.
  if (fit.balanced_fitness < kOptions.widen_below * expected.running.balanced_fitness &&
      !coarse.deadline.passed())
    challenge(align_from(expected.predicted, coarse, kWide, expected));

  SearchResult found = {fit.motion, false, {}};
  const auto scope = scope_of_search(fit, expected, window, coarse.config);
  if (scope && !coarse.deadline.passed())
    found = search(coarse.with(many), tree, deskewed_by, window, fit.motion, *scope);
  // A search that was cut short has not ruled out other places, nor proved one.
  if (scope && coarse.deadline.passed()) return {fit, fit.weak.unit_travel.normalized()};
  const Deadline never;  // half a registration would be a leap
  if (window.wide) {
    fit = align_near(found.motion, kOptions.found_sigma_m, coarse.with(many).until(never));
  } else if (found.is_new) {
    fit = align_from(found.motion, coarse.until(never), kCoarse, expected);
  }

  // Under a loose prior, a few leaves can draw the pose far along a weak direction.
  const Motion held = slid_back(fit, expected.predicted);
  if (!is_same_place(fit.motion, held, coarse.config) && !coarse.deadline.passed())
    challenge(align_near(held, kOptions.held_sigma_m, coarse));
  return {fit, found.ambiguity};
}

// The less likely the place, the better the scan must fit there.
bool fits(const Registration& fit, const Tree& tree, const Prediction& expected, bool covered) {
  const RunningFitness& running = expected.running;
  const double surprise = -expected.window().log_prior(fit.motion.pose);
  if ((covered || surprise > 2 * kClearOdds) &&
      fit.fitness < kOptions.surprising_lost_below * running.fitness)
    return false;
  if (surprise > 1 && running.is_partial(fit)) return false;
  // From far beyond the last keyframe, less of the map is in view.
  const double travel_m = expected.dt_s * expected.last.motion.twist.head<3>().norm();
  const double in_view =
      std::max(1 / (1 + travel_m / (kOptions.half_overlap_ranges * mean_range_m(tree))), 0.5);
  return fit.fitness >= std::max(kOptions.lost_below * in_view * running.fitness, kLeastFitness);
}

}  // namespace mad_icp
