#include "odometry/vote.hpp"

#include <algorithm>
#include <utility>

namespace mad_icp {
namespace {

struct VoteOptions {
  // A direction needs no vote if it resists more, or if so many places hold it. Where things move,
  // a lorry's back or a crowd adds to both.
  double most_resistance = 0.07;
  double most_contested_resistance = 0.2;
  std::size_t least_places = 6;
  std::size_t least_contested_places = 12;
  // Of the points, between walls and in the open.
  double most_enclosed_protruding = 0.27;
  double most_protruding = 0.42;
  double place_ranges = 0.3;  // the size of a place, in mean ranges
  double parting_s = 0.25;    // until what travels with the sensor has parted from the rest
  // Corrections.
  double least_correction_m = 0.04;
  double other_place_m = 0.3;
  double correction_sigma_m = 0.2;  // what the objects show more vaguely is taken only in part
  double first_sigma_m = 1.5;       // more, while the speed is unknown
  double twist_sigma = 0.5;         // in m/s and rad/s
  // Against the leaves, in log odds. A crowd wins their test too, so it counts only so far.
  double odds_per_vote = 2;
  double most_votes = 3;
  double most_leaf_odds = 3;
};
constexpr VoteOptions kOptions;

// Whether so few places hold the scan along its way that they may be things that move.
bool rests_on_few_places(const VoteInput& input, const Forest& forest, const Config& config,
                         Cpu& cpu) {
  const SourceLeaves& leaves = *input.scan.leaves;
  const Point way = sliding_way(leaves);
  std::vector<bool> slides;
  std::vector<Point> means;
  for (const Leaf& leaf : deskewed_leaves(leaves, input.fit.motion.sweep_motion(), cpu)) {
    slides.push_back(leaf.weight < kVerifiedWeight ||
                     std::abs(way.dot(as_vector(leaf.normal))) < kFacingCosine);
    if (!slides.back()) means.emplace_back(as_vector(leaf.mean));
  }
  const std::size_t enough =
      input.was_contested ? kOptions.least_contested_places : kOptions.least_places;
  if (means.size() < enough) return true;
  const SourceLeaves facing = without(leaves, slides);
  Matcher matcher(facing, forest, cpu);
  matcher.match(input.fit.motion, radius_for(config, 1));
  std::vector<Point> places;
  const double place_m = kOptions.place_ranges * input.mean_range_m;
  for (std::size_t i = 0; i < means.size() && places.size() < enough; ++i) {
    const auto is_near = [&](const Point& place) { return (place - means[i]).norm() < place_m; };
    if (matcher.is_confirmed(i) && std::none_of(places.begin(), places.end(), is_near))
      places.push_back(means[i]);
  }
  return places.size() < enough;
}

Structure structure_of(const Anchor& view, const Anchor& other, Cpu& cpu) {
  return {deskewed_leaves(*view.leaves, view.motion.sweep_motion(), cpu), sliding_way(*view.leaves),
          other.objects ? &other.objects->structure() : nullptr,
          other.motion.pose.inverse() * view.motion.pose};
}

// Along the free motions, the leaves' twist is no more to be trusted than their pose. At a start
// any will do that both scans share, as two sweeps that are skewed alike fit each other.
void choose_twist(const VoteInput& input, Vote& vote, Anchor& anchor) {
  Motion chosen = input.expected;
  const auto take = [&](Motion& motion) {
    motion.twist += vote.free * (chosen.twist - motion.twist);
    motion.acceleration += vote.free * (chosen.acceleration - motion.acceleration);
  };
  if (input.starting) {
    chosen = {chosen.pose, (anchor.motion.twist + vote.motion.twist) / 2};
    take(anchor.motion);
  }
  take(vote.motion);
}

// Between bare walls the leaves show nothing. And in a corridor, one loose object proves nothing,
// unless it carries on a motion that was known.
bool doubts_leaves(const Vote& vote, bool was_tracking) {
  if (vote.is_contested()) return true;
  if (!vote.objects->structure().is_enclosed()) return false;
  const std::vector<MotionLabel>& labels = vote.consensus.labels;
  if (labels.empty()) return true;
  for (std::size_t i = 0; i < labels.size(); ++i) {
    if (!was_tracking && labels[i] == MotionLabel::kStill && vote.objects->all()[i].is_loose)
      return true;
  }
  return vote.consensus.has(MotionLabel::kUnproven);
}

// If the vote overrules, the pose has been going wrong since the anchor, and so has the twist.
void correct(const VoteInput& input, const Pose& expected, Vote& vote, Anchor& anchor) {
  Consensus& consensus = vote.consensus;
  const Matrix6 information = vote.free * consensus.fit.information * vote.free;
  const double sigma_m = kOptions.correction_sigma_m +
                         (input.starting ? kOptions.first_sigma_m * consensus.support : 0);
  const Matrix6 covariance =
      inverse(Matrix6(information + Matrix6::Identity() / (sigma_m * sigma_m)));
  Vector6 correction = covariance * information * log(expected.inverse() * vote.motion.pose);
  if (input.starting) {  // no filter is there yet to take a small correction
    const Pose& registered = input.fit.motion.pose;
    correction += vote.free * log(registered.inverse() * expected);
    const bool leaves_are_in_doubt =
        !consensus.is_fairly_supported() || input.fit.localizability.leaves < kWellLocalizedLeaves;
    consensus.overruled |=
        correction.head<3>().norm() >
        (leaves_are_in_doubt ? kOptions.least_correction_m : kOptions.other_place_m);
    if (consensus.overruled) vote.motion.pose = advance(registered, correction);
  }
  if (!consensus.overruled && !input.starting) return;

  const double drift_s = std::max(anchor.drift_s, std::min(anchor.age_s, kOptions.parting_s));
  const Matrix6 spread = kOptions.twist_sigma * kOptions.twist_sigma * Matrix6::Identity() +
                         2 * covariance / (drift_s * drift_s);
  // The objects show the pose in mid-sweep, so an error of the twist is one of the pose too.
  const double lever_s = input.scan.scan->duration_s / 2 + anchor.age_s;
  Eigen::Matrix<double, 18, 6> by_twist;
  by_twist << lever_s * vote.free, vote.free, Matrix6::Zero();
  vote.covariance = by_twist * spread * by_twist.transpose();
  vote.covariance.topLeftCorner<6, 6>() += vote.free * covariance * vote.free;
  if (!consensus.overruled) return;

  anchor.drift_s = 0;
  vote.motion.twist += correction / drift_s;
  anchor.motion.twist += correction / drift_s;
  anchor.objects = nullptr;
}

}  // namespace

Motion Vote::equivalent_to(const Motion& other, double sweep_s) const {
  return {advance(other.pose, sweep_s / 2 * (motion.twist - other.twist)), motion.twist,
          motion.acceleration};
}

bool may_need_vote(const VoteInput& input) {
  return input.fit.weak.least_resistance <=
         (input.was_contested ? kOptions.most_contested_resistance : kOptions.most_resistance);
}

std::optional<Vote> hold_vote(const VoteInput& input, const Forest& forest, const Config& config,
                              const Deadline& deadline, Anchor& anchor, Cpu& cpu) {
  const Registration& fit = input.fit;
  if (!may_need_vote(input) || deadline.passed() ||
      !rests_on_few_places(input, forest, config, cpu))
    return std::nullopt;
  Structure structure = structure_of(input.scan, anchor, cpu);
  if (structure.free_motions().empty() || deadline.passed()) return std::nullopt;
  const Vector6 freest = structure.free_motions().front();
  const bool enclosed = structure.is_enclosed();

  Vote vote = {{}, fit.motion, nullptr};
  for (const Vector6& motion : structure.free_motions()) vote.free += motion * motion.transpose();
  choose_twist(input, vote, anchor);
  Protrusions protrusions =
      find_protrusions(input.scan.scan->points, vote.motion, structure, input.mean_range_m, cpu);
  // Where the planes explain so little, the objects are scraps of curved or broken surfaces.
  if (protrusions.share() >
      (enclosed ? kOptions.most_enclosed_protruding : kOptions.most_protruding))
    return std::nullopt;
  vote.objects = std::make_shared<const Objects>(std::move(protrusions), std::move(structure), cpu);
  if (!anchor.objects && !deadline.passed()) {
    const Anchor seen = {nullptr, nullptr, fit.motion, vote.objects};
    anchor.objects =
        std::make_shared<const Objects>(anchor.scan->points, anchor.motion,
                                        structure_of(anchor, seen, cpu), input.mean_range_m, cpu);
  }
  if (deadline.passed()) return std::nullopt;

  // Only between walls can the pattern of the beams pass for a start in motion.
  const Pose& expected = input.starting && !enclosed ? fit.motion.pose : input.expected.pose;
  const Pose to_anchor = anchor.motion.pose.inverse();
  const double reach_m = std::min(1 + kTopSpeed_m_per_s * anchor.age_s, input.mean_range_m);
  Consensus& consensus = vote.consensus = find_consensus(
      *vote.objects, *anchor.objects, to_anchor * fit.motion.pose, to_anchor * expected, reach_m);

  vote.motion.pose = anchor.motion.pose * consensus.fit.pose;
  vote.doubts_leaves = doubts_leaves(vote, input.was_tracking);
  vote.is_binding = vote.is_contested() || enclosed || !fit.weak.directions.empty();
  correct(input, expected, vote, anchor);
  if (consensus.overruled && !consensus.rival) consensus.rival = freest;
  // An IMU knows the motion better than objects that are in doubt, so these support none.
  if (input.is_carried && (input.had_rival || !consensus.is_trusted())) consensus.support = 0;
  return vote;
}

double odds_of_overruling(const Vote& vote, const Motion& registered, const HypothesisTest& test,
                          double soundness) {
  // The error has built up since the anchor, so a leap says only so much against the objects.
  const Motion voted = {vote.motion.pose, registered.twist, registered.acceleration};
  const Consensus& consensus = vote.consensus;
  return kOptions.odds_per_vote * std::min(consensus.lead, kOptions.most_votes) *
             consensus.support +
         soundness * std::max(test.evidence(voted, registered), -kOptions.most_leaf_odds) +
         std::clamp(test.prior(voted, registered), -2 * kClearOdds, 0.0);
}

}  // namespace mad_icp
