#include "registration/weak_directions.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

constexpr double kWeakBelow = 0.03;
constexpr double kMostVerified = 0.8;  // shares of the leaves
constexpr double kAllVerified = 0.9;
constexpr double kNothing = 1e-3;  // in leaves

Matrix6 definite(const Matrix6& metric) { return metric + 1e-3 * Matrix6::Identity(); }

Matrix6 of_pose(const NormalEquations& equations) {
  return equations.hessian.topLeftCorner<6, 6>();
}

NormalEquations weighed(NormalEquations all, const WeakDirections& weak, double weight) {
  for (const Vector6& direction : weak.directions) all.forget(direction, weight);
  return all;
}

}  // namespace

Vector6 WeakDirections::removed_from(const Vector6& change) const {
  std::vector<Vector6> basis;
  basis.reserve(directions.size());
  for (const Vector6& direction : directions)
    basis.push_back(rejection(direction, basis).normalized());
  return rejection(change, basis);
}

WeakDirections find_weak_directions(const Residuals& residuals) {
  const Matrix6 metric = definite(residuals.metric);
  const EigenPairs pairs = eigen_pairs(of_pose(residuals.equations), metric);
  const Vector6 weakest = pairs.vectors.col(0);
  WeakDirections weak = {
      {}, pairs.values[0], std::sqrt(metric(0, 0) / weakest.dot(metric * weakest)) * weakest};
  for (int i = 0; i < kMaxWeakDirections && pairs.values[i] < kWeakBelow; ++i)
    weak.directions.emplace_back(pairs.vectors.col(i));
  return weak;
}

Localizability weigh_weak_directions(const WeakDirections& weak, const Residuals& facing,
                                     double soundness, double verified_share, Residuals& all) {
  Eigen::MatrixXd basis(6, weak.directions.size());
  for (Eigen::Index i = 0; i < basis.cols(); ++i) basis.col(i) = weak.directions[i];
  const auto within = [&](const Matrix6& matrix) {
    return Eigen::MatrixXd(basis.transpose().lazyProduct(matrix.lazyProduct(basis).eval()));
  };
  const Matrix6 metric = definite(all.metric);
  const auto in_leaves = [&](const NormalEquations& equations) {
    return eigen_pairs(within(of_pose(equations)), within(metric / metric(0, 0)));
  };

  Localizability found = {{}, in_leaves(facing.equations).values[0]};
  // Where nearly every plane is verified and none faces the way, the rest are edges and corners.
  if (found.leaves < 1) soundness *= ramp(verified_share, kAllVerified, kMostVerified);
  // On bare walls, the noise of a dense sensor can pass for twice as many.
  const double by_chance = (2 - soundness) * (kWellLocalizedLeaves - 1);
  const double beyond_chance = std::max(1 - by_chance / std::max(found.leaves, 1e-9), 0.0);
  found.verified_hessian =
      of_pose(weighed(all.equations, weak, 0)) + beyond_chance * of_pose(facing.equations);

  const double doubt = 1 - soundness;
  all.equations = weighed(all.equations, weak, soundness);
  all.equations.hessian += doubt * facing.equations.hessian;
  all.equations.gradient += doubt * facing.equations.gradient;
  // Less than one leaf holds nothing, unless that leaf is sound.
  const EigenPairs pairs = in_leaves(all.equations);
  for (Eigen::Index i = 0; i < basis.cols() && pairs.values[i] < std::max(doubt, kNothing); ++i) {
    found.unconstrained.emplace_back(basis.lazyProduct(pairs.vectors.col(i)).normalized());
    all.equations.forget(found.unconstrained.back(), 0);
  }
  return found;
}

}  // namespace mad_icp
