#include "registration/hypothesis_test.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

struct TestOptions {
  std::size_t leaves = 3000;
  double radius_width = 3;        // wide, so that a leaf finds its plane across a gap in the map
  double half_vote_leaves = 0.5;  // a place with so many has half a vote
  double same_place_leaves = 1.5;
  double same_place_rad = 0.1;
};
constexpr TestOptions kOptions;

}  // namespace

bool is_same_place(const Motion& one, const Motion& other, const Config& config, double times) {
  const Extent place = {kOptions.same_place_leaves * config.b_max, kOptions.same_place_rad};
  // Most are far apart, which is quicker to see.
  if ((one.pose.translation() - other.pose.translation()).norm() > times * place.metres)
    return false;
  return place.measure(log(one.pose.inverse() * other.pose)) < times;
}

HypothesisTest::HypothesisTest(const Problem& problem, const Tree& tree,
                               const SweepMotion& deskewed_by, SearchWindow window)
    : problem_(problem),
      mean_range_m_(mean_range_m(tree)),
      leaves_(sample_uniformly(tree, kOptions.leaves, deskewed_by, problem.cpu)),
      places_(places_of(leaves_, mean_range_m_)),
      free_space_(problem.forest),
      window_(std::move(window)) {}

HypothesisTest HypothesisTest::by(SourceLeaves leaves) const {
  HypothesisTest test = *this;
  test.leaves_ = std::move(leaves);
  test.places_ = places_of(test.leaves_, mean_range_m_);
  return test;
}

HypothesisTest::Placement HypothesisTest::placed(const Motion& motion) const {
  Matcher matcher(leaves_, problem_.forest, problem_.cpu);
  matcher.match(motion, radius_for(problem_.config, kOptions.radius_width));
  Placement placement = {
      motion.pose, deskewed_leaves(leaves_, motion.sweep_motion(), problem_.cpu), {}};
  placement.fits = matcher.fits_of(placement.leaves, kernel_for(problem_.config, kFacingWidth));
  return placement;
}

double HypothesisTest::evidence(const Motion& one, const Motion& other) const {
  return evidence_of(placed(one), placed(other));
}

bool HypothesisTest::is_distinct(const Motion& motion, const Vector6& way) const {
  const double step_m = kOptions.same_place_leaves * problem_.config.b_max;
  // False planes that are locked to the pattern of the beams fit best at a keyframe's own pose.
  const bool has_baseline =
      std::any_of(problem_.forest.begin(), problem_.forest.end(), [&](const Keyframe& keyframe) {
        return (keyframe.pose.translation() - motion.pose.translation()).norm() > step_m;
      });
  const Placement here = placed(motion);
  const auto beats = [&](const Vector6& step) {
    const Motion beside = {advance(motion.pose, step), motion.twist, motion.acceleration};
    return evidence_of(here, placed(beside)) > (has_baseline ? 1 : 2) * kClearOdds;
  };
  return beats(step_m * way) && beats(-step_m * way);
}

double HypothesisTest::evidence_of(const Placement& first, const Placement& second) const {
  std::vector<double> preferences(leaves_.count);  // by place
  std::vector<double> weights(leaves_.count, kOptions.half_vote_leaves);
  for (std::size_t i = 0; i < leaves_.count; ++i) {
    const Vector3 here = first.pose * as_vector(first.leaves[i].mean).cast<double>();
    const Vector3 there = second.pose * as_vector(second.leaves[i].mean).cast<double>();
    const std::optional<float>& fit = first.fits[i];
    const std::optional<float>& other_fit = second.fits[i];
    const auto is_free = [&] {
      return free_space_.contains(fit ? there : here, problem_.config.b_max);
    };
    if (!(fit && other_fit) && !((fit || other_fit) && is_free())) continue;
    // A leaf that slides along its surface only tells which pose is nearer to a keyframe.
    const Vector3 normal = first.pose.linear() * as_vector(first.leaves[i].normal).cast<double>();
    const double facing = std::pow((here - there).normalized().dot(normal), 2);
    preferences[places_[i]] += facing * (fit.value_or(0) - other_fit.value_or(0));
    weights[places_[i]] += facing * std::max(fit.value_or(0), other_fit.value_or(0));
  }

  double votes = 0;
  double variance = 1;
  for (std::size_t place = 0; place < preferences.size(); ++place) {
    const double vote = preferences[place] / weights[place];
    votes += vote;
    variance += vote * vote;
  }
  // The odds that a normal variable with that mean and variance is above zero.
  const double z = votes / std::sqrt(2 * variance);
  return std::log(std::erfc(-z) + 1e-300) - std::log(std::erfc(z) + 1e-300);
}

}  // namespace mad_icp
