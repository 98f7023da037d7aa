#include "odometry/voted_registration.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct VotedOptions {
  float box_margin_m = 0.15F;
  double pure_agreement = 0.7;  // an object that agrees less may be a door frame with a passer-by
  double points_per_vote = 2;   // the independent measurements that an object is worth
  double leaves_per_vote = 4;   // with so many facing leaves, the vote counts half
  double plane_information = 400;  // of each sample, in 1 / m^2
  double no_support = 0.25;
  double refuted_m = 0.06;
  double refuted_sigmas = 3;
  double vague_m = 0.1;
  double vague_s = 0.04;  // times the speed
};
constexpr VotedOptions kOptions;

// Drops leaves at the places that are `suspect`, but for those that slide along the structure.
template <class Suspect>
SourceLeaves without_leaves(const Problem& problem, const Vote& vote, const Suspect& suspect) {
  const Eigen::Matrix3f free_shifts = vote.free.topLeftCorner<3, 3>().cast<float>();
  std::vector<bool> dropped;
  for (const Leaf& leaf :
       deskewed_leaves(problem.source, vote.motion.sweep_motion(), problem.cpu)) {
    const Point mean = as_vector(leaf.mean);
    dropped.push_back(suspect(mean) &&
                      ((free_shifts * as_vector(leaf.normal)).norm() >= kFacingCosine ||
                       !vote.objects->structure().contains(mean, mean.norm())));
  }
  SourceLeaves kept = without(problem.source, dropped);
  return shows_surfaces(kept) ? kept : problem.source;
}

// Where something is seen to move, only what is seen to stand still is kept. Elsewhere only what is
// loose is dropped, if the vote can do without it.
SourceLeaves cleared(const Problem& problem, const Vote& vote) {
  const Consensus& consensus = vote.consensus;
  const bool keeps_boxes = vote.is_contested() && consensus.is_fairly_supported();
  const bool enclosed = vote.objects->structure().is_enclosed();
  const Point margin = Point::Constant(kOptions.box_margin_m);
  std::vector<Eigen::AlignedBox3f> boxes;
  for (std::size_t i = 0; i < consensus.standings.size(); ++i) {
    const Object& object = vote.objects->all()[i];
    const bool still = consensus.standings[i] == Standing::kStill;
    const bool pure = !object.is_loose && consensus.fit.agreements[i] >= kOptions.pure_agreement;
    const bool suspect = consensus.standings[i] == Standing::kMoving ||
                         (!still && object.is_loose && consensus.is_fairly_supported());
    if (keeps_boxes ? still && (pure || !enclosed) : suspect)
      boxes.emplace_back(object.box.min() - margin, object.box.max() + margin);
  }
  if (boxes.empty() && !keeps_boxes) return problem.source;
  return without_leaves(problem, vote, [&](const Point& mean) {
    return keeps_boxes != std::any_of(boxes.begin(), boxes.end(),
                                      [&](const auto& box) { return box.contains(mean); });
  });
}

// The objects measure the free motions, and the planes the others.
PoseEquations equations_of(const Vote& vote, double facing_leaves) {
  const double support = ramp(vote.consensus.support, kOptions.no_support, 1);
  const double of_objects = support * kOptions.points_per_vote /
                            (1 + std::pow(facing_leaves / kOptions.leaves_per_vote, 2));
  const double of_planes = support * kOptions.plane_information;
  const Matrix6 fixed = Matrix6::Identity() - vote.free;
  return {of_objects * vote.free * vote.consensus.fit.information * vote.free +
              of_planes * fixed * vote.planes.hessian * fixed,
          of_planes * fixed * vote.planes.gradient};
}

// The objects were deskewed by a guess of the twist, so they show the pose in mid-sweep.
MotionPrior observed(MotionPrior prior, const Vote& vote, double sweep_s, double facing_leaves) {
  const auto [hessian, gradient] = equations_of(vote, facing_leaves);
  const Vector6 step = -solve(Matrix6(hessian + Matrix6::Identity()), gradient);
  Eigen::Matrix<double, 6, 18> rows = Eigen::Matrix<double, 6, 18>::Identity();
  rows.middleCols<6>(6).diagonal().setConstant(-sweep_s / 2);
  prior.observe({rows, rows * prior.coordinates(vote.motion) + step, hessian});
  return prior;
}

bool refutes(const Vote& vote, const Motion& motion, double sweep_s) {
  const Vector6 step =
      vote.free * log(vote.motion.pose.inverse() * vote.equivalent_to(motion, sweep_s).pose);
  return vote.consensus.is_fairly_supported() && step.head<3>().norm() > kOptions.refuted_m &&
         step.dot(vote.consensus.fit.information * step) >
             kOptions.refuted_sigmas * kOptions.refuted_sigmas;
}

}  // namespace

Registration align_with_vote(const Problem& problem, const Schedule& schedule,
                             const MotionPrior& prior, const Motion& guess, const Vote& vote,
                             double sweep_s, double last_facing_leaves) {
  const SourceLeaves leaves = cleared(problem, vote);
  const double facing_leaves =
      std::min((vote.free.topLeftCorner<3, 3>() * leaves.normals).trace(), last_facing_leaves);
  Registration fit =
      align(problem.with(leaves), schedule, observed(prior, vote, sweep_s, facing_leaves), guess);
  if (!refutes(vote, fit.motion, sweep_s)) return fit;

  // Some leaves still pull, or none hold. Then the objects alone decide.
  const SourceLeaves sliding =
      without_leaves(problem.with(leaves), vote, [](const Point& /*mean*/) { return true; });
  return align(problem.with(sliding), schedule, observed(prior, vote, sweep_s, 0), vote.motion);
}

std::optional<Vector6> vague_direction(const Registration& fit, const Vote& vote, double m_per_s) {
  const Matrix6 covariance = inverse(
      Matrix6(fit.scan_information + equations_of(vote, 0).hessian + 1e-2 * Matrix6::Identity()));
  const EigenPairs pairs = eigen_pairs(covariance.topLeftCorner<3, 3>(), Matrix3::Identity());
  if (std::sqrt(pairs.values[2]) <= kOptions.vague_m + kOptions.vague_s * m_per_s)
    return std::nullopt;
  return (Vector6() << pairs.vectors.col(2), Vector3::Zero()).finished();
}

}  // namespace mad_icp
