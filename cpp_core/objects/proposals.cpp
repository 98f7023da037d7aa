#include "objects/proposals.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct ProposalOptions {
  double disagrees_below = 0.4;
  std::size_t most_poses = 2;
  double least_votes = 0.2;
};
constexpr ProposalOptions kOptions;

struct Proposal {
  Vector6 step;
  double weight;
  double tolerance_m;

  [[nodiscard]] double nearness(const Proposal& other) const {
    const double apart_m = (step - other.step).head<3>().norm();
    return std::max(1 - apart_m / (tolerance_m + other.tolerance_m), 0.0);
  }
};

void propose(const Object& object, const Pose& pose, const ObjectIcp& icp, const Objects& anchor,
             double reach_m, std::vector<Proposal>& proposals) {
  const Pose from_anchor = pose.inverse();
  const Vector3 centre = object.centre.cast<double>();
  const double tolerance_m = 2 * sigma_across_m(object.centre.norm());
  const Eigen::Matrix<double, 6, 3> step_per_shift = icp.step_per_shift(centre);
  for (const Object& other : anchor.all()) {
    const Vector3 shift = from_anchor * other.centre.cast<double>() - centre;
    if (shift.norm() > reach_m) continue;
    const Vector6 step = step_per_shift * shift;
    if ((shift - displacement_of(centre) * step).norm() < 2 * tolerance_m)
      proposals.push_back({step, object.weight, tolerance_m});
  }
}

}  // namespace

std::vector<Pose> propose_poses(const ObjectFit& fit, const ObjectIcp& icp, const Objects& scan,
                                const Objects& anchor, double reach_m) {
  std::vector<Proposal> proposals;
  for (std::size_t i = 0; i < scan.all().size(); ++i) {
    if (fit.agreements[i] < kOptions.disagrees_below)
      propose(scan.all()[i], fit.pose, icp, anchor, reach_m, proposals);
  }
  std::vector<Pose> poses;
  while (poses.size() < kOptions.most_poses) {
    const Proposal* best = nullptr;
    double most_votes = kOptions.least_votes;
    for (const Proposal& proposal : proposals) {
      double votes = 0;
      for (const Proposal& other : proposals) votes += other.weight * proposal.nearness(other);
      votes /= 1 + proposal.step.head<3>().norm() / reach_m;  // of like doors, the nearest
      if (votes > most_votes) best = &proposal;
      most_votes = std::max(most_votes, votes);
    }
    if (best == nullptr) break;
    poses.push_back(advance(fit.pose, best->step));
    const auto is_same = [chosen = *best](const Proposal& other) {
      return chosen.nearness(other) > 0;
    };
    proposals.erase(std::remove_if(proposals.begin(), proposals.end(), is_same), proposals.end());
  }
  return poses;
}

}  // namespace mad_icp
