#include "odometry/voted_registration.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct VotedOptions {
  float box_margin_m = 0.15F;
  double points_per_vote = 2;  // the independent measurements that an object is worth
  double leaves_per_vote = 4;  // with so many facing leaves, the vote counts half
  double no_support = 0.25;
};
constexpr VotedOptions kOptions;

// Round what moves, and round what is loose if the vote can do without it.
std::vector<Eigen::AlignedBox3f> suspect_boxes(const Vote& vote) {
  const Consensus& consensus = vote.consensus;
  const Point margin = Point::Constant(kOptions.box_margin_m);
  std::vector<Eigen::AlignedBox3f> boxes;
  for (std::size_t i = 0; i < consensus.labels.size(); ++i) {
    const Object& object = vote.objects->all()[i];
    const MotionLabel label = consensus.labels[i];
    if (label == MotionLabel::kMoving ||
        (label != MotionLabel::kStill && object.is_loose && consensus.is_fairly_supported()))
      boxes.emplace_back(object.box.min() - margin, object.box.max() + margin);
  }
  return boxes;
}

// Drops the leaves in those boxes, but for those on the structure.
SourceLeaves cleared(const Problem& problem, const Vote& vote) {
  const std::vector<Eigen::AlignedBox3f> boxes = suspect_boxes(vote);
  std::vector<bool> dropped;
  for (const Leaf& leaf :
       deskewed_leaves(problem.source, vote.motion.sweep_motion(), problem.cpu)) {
    const Point mean = as_vector(leaf.mean);
    const auto holds = [&](const Eigen::AlignedBox3f& box) { return box.contains(mean); };
    dropped.push_back(std::any_of(boxes.begin(), boxes.end(), holds) &&
                      !vote.objects->structure().contains(mean, mean.norm()));
  }
  SourceLeaves kept = without(problem.source, dropped);
  return shows_surfaces(kept) ? kept : problem.source;
}

// The objects were deskewed by a guess of the twist, so they show the pose in mid-sweep.
MotionPrior observed(MotionPrior prior, const Vote& vote, double sweep_s, double facing_leaves) {
  Eigen::Matrix<double, 6, 18> rows = Eigen::Matrix<double, 6, 18>::Identity();
  rows.middleCols<6>(6).diagonal().setConstant(-sweep_s / 2);
  const double share = 1 / (1 + std::pow(facing_leaves / kOptions.leaves_per_vote, 2));
  prior.observe({rows, rows * prior.coordinates(vote.motion), share * information_of(vote)});
  return prior;
}

}  // namespace

Matrix6 information_of(const Vote& vote) {
  return ramp(vote.consensus.support, kOptions.no_support, 1) * kOptions.points_per_vote *
         vote.free * vote.consensus.fit.information * vote.free;
}

Registration align_with_vote(const Problem& problem, const MotionPrior& prior, const Motion& guess,
                             const Vote& vote, double sweep_s, double last_facing_leaves) {
  const SourceLeaves leaves = cleared(problem, vote);
  const double facing_leaves =
      std::min((vote.free.topLeftCorner<3, 3>() * leaves.normals).trace(), last_facing_leaves);
  return align(problem.with(leaves), kFine, observed(prior, vote, sweep_s, facing_leaves), guess);
}

}  // namespace mad_icp
