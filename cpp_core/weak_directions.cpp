#include "weak_directions.hpp"


namespace mad_icp {
namespace {

// Marginalises a direction out of the equations, all but the share `kept`.
void forget(const Vector6& direction, double kept, NormalEquations& equations) {
  for (Eigen::Index i = 0; i < 18; i += 6) {
    const Vector18 coupling = equations.hessian.middleCols<6>(i) * direction;
    const double stiffness = direction.dot(coupling.segment<6>(i));
    if (stiffness < 1e-12) continue;
    const Vector18 released = (1 - kept) / stiffness * coupling;
    equations.gradient -= direction.dot(equations.gradient.segment<6>(i)) * released;
    equations.hessian -= released * coupling.transpose();
  }
}

}  // namespace

std::vector<WeakDirection> find_weak_directions(const Residuals& residuals) {
  const double kWeakBelow = TUNE(weak, 0.03);
  const Matrix6 mass = residuals.mass + 1e-3 * Matrix6::Identity();
  const EigenPairs pairs = eigen_pairs(residuals.equations.hessian.topLeftCorner<6, 6>(), mass);
  std::vector<WeakDirection> weak;
  if (TUNE(debug, 0) > 2) std::printf("eig %.4f\n", pairs.values[0]);
  for (int i = 0; i < kMaxWeakDirections && pairs.values[i] < kWeakBelow; ++i) {
    weak.push_back({pairs.vectors.col(i), std::pow(std::max((pairs.values[i] - TUNE(noise0, 0.012)) / (kWeakBelow - TUNE(noise0, 0.012)), 0.0), 2)});
  }
  return weak;
}

std::vector<Vector6> leave_to_facing_leaves(const std::vector<WeakDirection>& weak, const Residuals& facing, Residuals& all) {
  const double kLeastLeaves = TUNE(support, 2);
  Eigen::MatrixXd basis(6, weak.size());
  for (Eigen::Index i = 0; i < basis.cols(); ++i) {
    basis.col(i) = weak[i].direction;
    forget(weak[i].direction, weak[i].credit, all.equations);
  }
  all.equations.hessian += facing.equations.hessian;
  all.equations.gradient += facing.equations.gradient;

  // Each value is the number of leaves, facing its direction squarely, that would resist as much.
  const auto within = [&](const Matrix6& matrix) { return Eigen::MatrixXd(basis.transpose().lazyProduct(matrix.lazyProduct(basis).eval())); };
  const Matrix6 leaf_mass = all.mass / (all.mass(0, 0) + 1e-9) + 1e-9 * Matrix6::Identity();
  const EigenPairs support = eigen_pairs(within(all.equations.hessian.topLeftCorner<6, 6>()), within(leaf_mass));
  if (TUNE(debug, 0) > 2) std::printf("sup %.2f\n", support.values[0]);
  std::vector<Vector6> unconstrained;
  for (Eigen::Index i = 0; i < basis.cols() && support.values[i] < kLeastLeaves; ++i) {
    unconstrained.emplace_back(basis.lazyProduct(support.vectors.col(i)).normalized());
    forget(unconstrained.back(), 0, all.equations);
  }
  return unconstrained;
}

}  // namespace mad_icp
