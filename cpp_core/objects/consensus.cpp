#include "objects/consensus.hpp"

#include <algorithm>
#include <cmath>

#include "objects/proposals.hpp"

namespace mad_icp {
namespace {

struct ConsensusOptions {
  // An object votes for a motion with which it agrees better by this much: not at all, and fully.
  double no_preference = 0.15;
  double full_preference = 0.5;
  double agrees_above = 0.27;
  double moved_above = 0.7;  // the agreement with another motion
  double clear_majority = 2;
  double votes_to_doubt = 0.5;
  double votes_to_overrule = 1.2;    // more than one object has
  double second_motion_votes = 1.5;  // so many are a rival, however large the majority
  double same_motion_m = 0.05;
  double parted_m = 0.12;  // a follower keeps its distance to less than this
  double parted_ratio = 0.02;
  double most_enclosed_loose_votes = 0.75;  // a bus in a bare tunnel may be several objects
  double most_unproven_votes = 0.25;
  float expected_width = 2;  // of the first kernel
  float proposed_width = 4;
};
constexpr ConsensusOptions kOptions;

double preference(double agreement, double other) {
  return ramp(agreement - other, kOptions.no_preference, kOptions.full_preference);
}

double distance_m(const Pose& a, const Pose& b) {
  return (a.translation() - b.translation()).norm();
}

class VoteCounter {
 public:
  VoteCounter(const Objects& scan, const ObjectIcp& icp)
      : objects_(scan.all()), enclosed_(scan.structure().is_enclosed()), icp_(icp) {}

  [[nodiscard]] double votes_for(const ObjectFit& fit, const ObjectFit& other) const {
    double fixed = 0;
    double loose = 0;
    double fixed_against = 0;
    for (std::size_t i = 0; i < objects_.size(); ++i) {
      const Object& object = objects_[i];
      (object.is_loose ? loose : fixed) +=
          object.weight * preference(fit.agreements[i], other.agreements[i]);
      if (!object.is_loose)
        fixed_against += object.weight * preference(other.agreements[i], fit.agreements[i]);
    }
    return fixed + loose * loose_share(fixed_against);
  }

  // An object has no vote for a challenger if it would agree just beside it too, as a rail does.
  [[nodiscard]] ObjectFit as_defence(ObjectFit incumbent, const ObjectFit& challenger) const {
    const Vector6 way = log(incumbent.pose.inverse() * challenger.pose);
    for (std::size_t i = 0; i < objects_.size(); ++i) {
      double& agreement = incumbent.agreements[i];
      if (preference(challenger.agreements[i], agreement) == 0) continue;
      agreement = std::max(agreement, icp_.agreement_aside(objects_[i], challenger.pose, way));
    }
    return incumbent;
  }

  [[nodiscard]] double votes_for_challenger(const ObjectFit& fit,
                                            const ObjectFit& incumbent) const {
    return votes_for(fit, as_defence(incumbent, fit));
  }

  // With none of them discounted.
  [[nodiscard]] double objects_for(const ObjectFit& fit, const ObjectFit& incumbent) const {
    const ObjectFit defence = as_defence(incumbent, fit);
    double votes = 0;
    for (std::size_t i = 0; i < objects_.size(); ++i)
      votes += objects_[i].weight * preference(fit.agreements[i], defence.agreements[i]);
    return votes;
  }

  // The votes against the poses just beside `fit` along `direction`. Counting ends at `enough`.
  [[nodiscard]] double support(const ObjectFit& fit, const std::vector<MotionLabel>& labels,
                               const Vector6& direction, double enough) const {
    double votes = 0;
    double loose = 0;
    double unproven = 0;
    for (std::size_t i = 0; i < objects_.size() && votes < enough; ++i) {
      if (fit.agreements[i] < kOptions.no_preference) continue;
      const double aside = icp_.agreement_aside(objects_[i], fit.pose, direction);
      double& proven = enclosed_ && objects_[i].is_loose ? loose : votes;
      (labels[i] == MotionLabel::kUnproven ? unproven : proven) +=
          objects_[i].weight * preference(fit.agreements[i], aside);
    }
    loose += std::min(unproven, kOptions.most_unproven_votes);
    return std::min(votes + std::min(loose, kOptions.most_enclosed_loose_votes), enough);
  }

 private:
  const std::vector<Object>& objects_;
  bool enclosed_;
  const ObjectIcp& icp_;
};

// `others` ends with the fit of a sensor that has not moved.
MotionLabel label_of(const Object& object, std::size_t index, const ObjectFit& winner,
                     const std::vector<ObjectFit>& others) {
  const double agreement = winner.agreements[index];
  const auto is_preferred = [&](const ObjectFit& other) {
    return other.agreements[index] > kOptions.moved_above && agreement < kOptions.agrees_above;
  };
  if (std::any_of(others.begin(), others.end(), is_preferred)) return MotionLabel::kMoving;
  if (agreement < kOptions.agrees_above) return MotionLabel::kUnmatched;
  const bool stays_behind = winner.pose.translation().norm() >
                                kOptions.parted_m + kOptions.parted_ratio * object.centre.norm() &&
                            preference(agreement, others.back().agreements[index]) > 0.5;
  return object.is_loose && !stays_behind ? MotionLabel::kUnproven : MotionLabel::kStill;
}

// The motions that are tested.
struct Hypotheses {
  std::vector<ObjectFit> fits;
  std::size_t winner = 0;
  bool is_unexpected = false;  // the winner is not one that was expected
};

Hypotheses test_hypotheses(const Objects& scan, const Objects& anchor, const ObjectIcp& icp,
                           const VoteCounter& counter, const Pose& registered,
                           const Pose& predicted, double reach_m) {
  // Between the two motions that are to be expected, a simple majority decides.
  Hypotheses tested = {{icp.align(predicted, kOptions.expected_width)}};
  auto& [fits, winner, is_unexpected] = tested;
  if (std::min(distance_m(registered, fits[0].pose), distance_m(registered, predicted)) >
      kOptions.same_motion_m) {
    fits.push_back(icp.align(registered, kOptions.expected_width));
    if (counter.votes_for_challenger(fits[1], fits[0]) > counter.votes_for(fits[0], fits[1]))
      winner = 1;
  }

  // Any other needs a clear one.
  for (const Pose& pose : propose_poses(fits[winner], icp, scan, anchor, reach_m)) {
    fits.push_back(icp.align(pose, kOptions.proposed_width));
    const double to_beat = (is_unexpected ? 1 : kOptions.clear_majority) *
                           counter.votes_for(fits[winner], fits.back());
    if (counter.votes_for_challenger(fits.back(), fits[winner]) <
        std::max(to_beat, kOptions.votes_to_overrule))
      continue;
    winner = fits.size() - 1;
    is_unexpected = true;
  }
  return tested;
}

}  // namespace

bool Consensus::has(MotionLabel label) const {
  return std::find(labels.begin(), labels.end(), label) != labels.end();
}

Consensus find_consensus(const Objects& scan, const Objects& anchor, const Pose& registered,
                         const Pose& expected, double reach_m) {
  const ObjectIcp icp(scan, anchor, scan.structure().free_motions());
  const VoteCounter counter(scan, icp);
  const Pose predicted = icp.slid(registered, expected);
  const ObjectFit at_rest = icp.at(Pose::Identity());
  const Hypotheses tested =
      test_hypotheses(scan, anchor, icp, counter, registered, predicted, reach_m);
  const ObjectFit& won = tested.fits[tested.winner];
  Consensus consensus = {won, tested.is_unexpected, 0, {}, {}};

  std::vector<ObjectFit> others = tested.fits;
  if (distance_m(won.pose, registered) > kOptions.same_motion_m) {
    const ObjectFit& by_leaves = others.emplace_back(icp.at(registered));
    consensus.lead = counter.votes_for(won, by_leaves) - counter.votes_for(by_leaves, won);
  }
  others.push_back(at_rest);
  for (std::size_t i = 0; i < scan.all().size(); ++i)
    consensus.labels.push_back(label_of(scan.all()[i], i, won, others));

  consensus.support = 1;
  for (const Vector6& direction : scan.structure().free_motions())
    consensus.support = counter.support(won, consensus.labels, direction, consensus.support);

  const auto towards = [&](const Pose& pose) {
    return log(won.pose.inverse() * pose).normalized();
  };
  if (consensus.overruled) consensus.rival = towards(predicted);
  for (const ObjectFit& other : tested.fits) {
    const double against = counter.votes_for_challenger(other, won);
    const bool is_close = against >= kOptions.votes_to_doubt &&
                          kOptions.clear_majority * against > counter.votes_for(won, other);
    consensus.is_close |= is_close;
    if (is_close || counter.objects_for(other, won) > kOptions.second_motion_votes)
      consensus.rival = towards(other.pose);
  }
  return consensus;
}

}  // namespace mad_icp
