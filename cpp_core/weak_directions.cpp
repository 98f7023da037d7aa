#include "weak_directions.hpp"


namespace mad_icp {
namespace {

// Makes the equations blind to the `directions`, the columns, by marginalising them out.
void forget(const Eigen::MatrixXd& directions, NormalEquations& equations) {
  for (Eigen::Index i = 0; i < 18; i += 6) {
    for (Eigen::Index column = 0; column < directions.cols(); ++column) {
      const Vector6 direction = directions.col(column);
      const Vector18 coupling = equations.hessian.middleCols<6>(i) * direction;
      const double stiffness = direction.dot(coupling.segment<6>(i));
      if (stiffness < 1e-12) continue;
      equations.gradient -= direction.dot(equations.gradient.segment<6>(i)) / stiffness * coupling;
      equations.hessian -= coupling * (coupling / stiffness).transpose();
    }
  }
}

}  // namespace

std::vector<Vector6> find_weak_directions(const Residuals& residuals) {
  const double kWeakBelow = TUNE(weak, 0.03);
  const Matrix6 mass = residuals.mass + 1e-3 * Matrix6::Identity();
  const EigenPairs pairs = eigen_pairs(residuals.equations.hessian.topLeftCorner<6, 6>(), mass);
  std::vector<Vector6> weak;
  for (int i = 0; i < kMaxWeakDirections && pairs.values[i] < kWeakBelow; ++i) {
    weak.emplace_back(pairs.vectors.col(i));
  }
  return weak;
}

std::vector<Vector6> leave_to_facing_leaves(const std::vector<Vector6>& weak, const Residuals& facing, Residuals& all) {
  const double kLeastLeaves = TUNE(support, 2);
  Eigen::MatrixXd basis(6, weak.size());
  for (Eigen::Index i = 0; i < basis.cols(); ++i) basis.col(i) = weak[i];
  const Matrix6 mass = all.mass / (all.mass(0, 0) + 1e-9) + 1e-9 * Matrix6::Identity();

  // Each value is the number of leaves, facing its direction squarely, that would resist as much.
  const EigenPairs support = eigen_pairs(basis.transpose().lazyProduct(facing.equations.hessian.topLeftCorner<6, 6>()).lazyProduct(basis), basis.transpose().lazyProduct(mass).lazyProduct(basis));
  if (TUNE(debug, 0) > 1) std::printf("     support %.1f\n", support.values[0]);
  const Eigen::Index open = (support.values.array() < kLeastLeaves).count();
  const Eigen::MatrixXd directions = basis.lazyProduct(support.vectors.leftCols(open));
  NormalEquations witnesses = facing.equations;
  forget(directions, witnesses);
  forget(basis, all.equations);
  all.equations.hessian += TUNE(fgain, 1) * witnesses.hessian;
  all.equations.gradient += TUNE(fgain, 1) * witnesses.gradient;
  std::vector<Vector6> unconstrained;
  for (Eigen::Index i = 0; i < open; ++i) unconstrained.emplace_back(directions.col(i).normalized());
  return unconstrained;
}

}  // namespace mad_icp
