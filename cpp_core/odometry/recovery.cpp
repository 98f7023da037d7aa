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
// Shares of the usual score.
constexpr double kLostBelow = 0.4;
constexpr double kLeapLostBelow = 0.7;

constexpr double kShortGap_s = 0.15;

// How far a pose is from the predicted one, where 1 is a brisk swerve.
double surprise(const Motion& found, const Expectation& expected) {
  const Vector6 apart = log(expected.predicted.pose.inverse() * found.pose);
  const double swerve = 2 * expected.gap_s * expected.gap_s;
  return std::max(apart.head<3>().norm() / (0.2 + swerve), apart.tail<3>().norm() / (0.1 + swerve));
}

// Under a prior that is loose enough for the guess.
Fit align_from(const Motion& guess, const Problem& problem, const Stage& stage,
               const Expectation& expected) {
  const Agility agility = expected.agility.at_least(kBrisk).at_least(
      Agility::of(guess.twist - expected.last.motion.twist, expected.gap_s));
  return align(problem, stage, {expected.last, expected.gap_s, expected.sweep_s, agility}, guess);
}

// Stays where the guess is along directions that the scan leaves open.
Fit align_near(const Motion& guess, const Problem& problem) {
  const Vector6 sigma = (Vector6() << Vector3::Constant(0.3), Vector3::Constant(0.1)).finished();
  const MotionPrior prior(guess, (Vector18() << sigma, 5 * sigma, 10 * sigma).finished());
  return align(problem, {2, 1, 4, 0.05, 0}, prior, guess);
}

SearchArea area_of(const Expectation& expected) {
  return area_after(expected.last.motion, expected.predicted, expected.gap_s, expected.agility);
}

// The best fit need not be the right one now, so the search decides, which knows what is likely.
Recovered after_long_gap(const Problem& coarse, const Queries& many, const Tree& tree,
                         const Expectation& expected, const Fit& first) {
  const SearchArea area = area_of(expected);
  const Problem fine = coarse.with(many);
  const Found found = search(coarse, tree, expected.predicted.sweep(), area, first.motion);
  const Fit fit = align_near(found.motion, fine);
  std::optional<Vector6> rival = found.rival;
  // A poor fit in an unlikely place: the likely one may just not be in the map.
  if (found.is_new && fit.score < kLeapLostBelow * expected.usual.score &&
      area.plausibility(fit.motion.pose) < 0.8)
    rival = log(fit.motion.pose.inverse() * expected.predicted.pose).normalized();
  const auto way = open_way(many);
  if (!way) return {fit, rival};

  const Found along = search_along(fine, *way, area, fit.motion);
  const bool same_way = rival && std::abs(way->dot(*rival)) > 0.95;
  return {align_near(along.motion, fine), rival && !same_way ? rival : along.rival};
}

}  // namespace

void Usual::follow(const Fit& fit) {
  score += 0.2 * (fit.score - score);
  merit += 0.2 * (fit.merit - merit);
}

bool Usual::is_partial(const Fit& fit) const { return fit.merit < kPartialBelow * merit; }

// A wide kernel reaches further, but lets traffic and the next door frame pull too. So it is tried
// only when the fit is poor, and other guesses only when it is poorer still.
Recovered recover(const Problem& coarse, const Queries& many, const Tree& tree,
                  const Expectation& expected, const Fit& first) {
  const Usual& usual = expected.usual;
  if (expected.gap_s >= kLongGap_s) {
    Recovered recovered = coarse.deadline.passed()
                              ? Recovered{first, {}}
                              : after_long_gap(coarse, many, tree, expected, first);
    // A search that was cut short has not ruled out other places.
    if (coarse.deadline.passed() && !recovered.rival)
      recovered.rival =
          (Vector6() << principal_axes(coarse.queries).col(2), Vector3::Zero()).finished();
    return recovered;
  }
  Fit fit = first;
  const auto will_do = [&](double share) {
    return fit.merit >= share * usual.merit || coarse.deadline.passed();
  };
  if (will_do(kWidenBelow)) return {fit, {}};
  const Fit wide = align_from(expected.predicted, coarse, kWide, expected);
  if (wide.merit > 1.1 * fit.merit) fit = wide;

  // Merit is noisy, and a search costs several scans' time. A pose where it was expected, a moment
  // after the last, gets the benefit of the doubt.
  const double swerves = expected.gap_s < kShortGap_s ? surprise(fit.motion, expected) : 1;
  if (swerves < 0.2 && fit.score > 0.85 * usual.score) return {fit, {}};
  const bool as_expected = swerves < 0.5 && fit.score > 0.7 * usual.score;
  if (will_do(as_expected ? kPartialBelow : kSearchBelow)) return {fit, {}};

  const Found found =
      search(coarse, tree, expected.predicted.sweep(), area_of(expected), fit.motion);
  if (!found.is_new) return {fit, {}};
  const Fit other = align_from(found.motion, coarse, kCoarse, expected);
  return {other.merit > std::max(fit.merit, kFoundAbove * usual.merit) ? other : fit, {}};
}

// The more surprising the pose, the better the scan must fit there.
bool fits(const Fit& fit, const Expectation& expected) {
  const Usual& usual = expected.usual;
  const double swerves = surprise(fit.motion, expected);
  if (swerves > 3 && fit.score < kLeapLostBelow * usual.score) return false;
  if (swerves > 1 && usual.is_partial(fit)) return false;
  // From far beyond the last keyframe, less of the map is in view.
  const double travel_m = expected.gap_s * expected.last.motion.twist.head<3>().norm();
  const double in_view = std::max(1 / (1 + travel_m / (4 * expected.range_m)), 0.5);
  return fit.score >= std::max(kLostBelow * in_view * usual.score, kLeastScore);
}

}  // namespace mad_icp
