#include "registration/weak_directions.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct LocalizabilityOptions {
  // Mean squared cosines between the leaves' normals and their displacement.
  double noise_alone = 0.012;  // what a bare corridor stays under
  double weak_below = 0.03;
  double weak_indoors_extra = 0.04;
  // What tells indoors from outdoors.
  double outdoor_range_m = 16;
  double indoor_range_m = 12;
  double outdoor_verified_share = 0.45;
  double indoor_verified_share = 0.65;
  // The contribution, in leaves that face a direction squarely, below which it is degenerate.
  double least_leaves = 1;
  double least_leaves_again = 3;  // once it has been
};
constexpr LocalizabilityOptions kOptions;

// Outdoors, the unverified leaves are bushes and trees, which do constrain the pose. Between near
// and clean walls they are noise that holds it back, so there a direction is weak sooner. Not so if
// one is degenerate: the leaves that face the others would lend it their noise.
double weak_below(double weakest, const Matrix6& metric, double verified_share) {
  const double range_m =
      std::sqrt(metric.bottomRightCorner<3, 3>().trace() / (2 * metric(0, 0) + 1e-9));
  return kOptions.weak_below +
         kOptions.weak_indoors_extra *
             ramp(range_m, kOptions.outdoor_range_m, kOptions.indoor_range_m) *
             ramp(verified_share, kOptions.outdoor_verified_share, kOptions.indoor_verified_share) *
             ramp(weakest, kOptions.noise_alone, 2 * kOptions.noise_alone);
}

Matrix6 definite(const Matrix6& metric) { return metric + 1e-3 * Matrix6::Identity(); }

}  // namespace

Vector6 WeakDirections::removed_from(const Vector6& change) const {
  std::vector<Vector6> basis;
  basis.reserve(directions.size());
  for (const Vector6& direction : directions)
    basis.push_back(rejection(direction, basis).normalized());
  return rejection(change, basis);
}

WeakDirections find_weak_directions(const Residuals& residuals, double verified_share) {
  const EigenPairs pairs =
      eigen_pairs(residuals.equations.hessian.topLeftCorner<6, 6>(), definite(residuals.metric));
  const double limit = weak_below(pairs.values[0], residuals.metric, verified_share);
  WeakDirections weak;
  weak.least_resistance = pairs.values[0];
  for (int i = 0; i < kMaxWeakDirections && pairs.values[i] < limit; ++i) {
    const double above_noise =
        std::max(pairs.values[i] - kOptions.noise_alone, 0.0) / (limit - kOptions.noise_alone);
    weak.directions.emplace_back(pairs.vectors.col(i));
    weak.weights.push_back(above_noise * above_noise);
  }
  return weak;
}

Localizability restrict_to_constraining_leaves(const WeakDirections& weak, const Residuals& facing,
                                               bool was_degenerate, Residuals& all) {
  Eigen::MatrixXd basis(6, weak.directions.size());
  for (Eigen::Index i = 0; i < basis.cols(); ++i) {
    basis.col(i) = weak.directions[i];
    all.equations.forget(weak.directions[i], weak.weights[i]);
  }
  all.equations.hessian += facing.equations.hessian;
  all.equations.gradient += facing.equations.gradient;

  const auto within = [&](const Matrix6& matrix) {
    return Eigen::MatrixXd(basis.transpose().lazyProduct(matrix.lazyProduct(basis).eval()));
  };
  const Matrix6 metric = definite(all.metric);
  const EigenPairs pairs = eigen_pairs(within(all.equations.hessian.topLeftCorner<6, 6>()),
                                       within(metric / metric(0, 0)));
  const double least_leaves = was_degenerate ? kOptions.least_leaves_again : kOptions.least_leaves;
  const auto direction = [&](Eigen::Index i) {
    return Vector6(basis.lazyProduct(pairs.vectors.col(i)).normalized());
  };
  Localizability localizability = {{}, direction(0), pairs.values[0]};
  for (Eigen::Index i = 0; i < basis.cols() && pairs.values[i] < least_leaves; ++i) {
    localizability.unconstrained.push_back(direction(i));
    all.equations.forget(direction(i), 0);
  }
  return localizability;
}

}  // namespace mad_icp
