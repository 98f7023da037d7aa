#include "weak_directions.hpp"

#include <Eigen/Eigenvalues>

namespace mad_icp {

std::vector<Vector6> find_weak_directions(const Residuals& residuals) {
  const double kWeakBelow = TUNE(weak, 0.03);
  const Matrix6 mass = residuals.mass + 1e-3 * Matrix6::Identity();
  const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix6> solver(residuals.equations.hessian.topLeftCorner<6, 6>(), mass);
  std::vector<Vector6> weak;
  for (int i = 0; i < kMaxWeakDirections && solver.eigenvalues()[i] < kWeakBelow; ++i) {
    weak.emplace_back(solver.eigenvectors().col(i).normalized());
  }
  return weak;
}

void forget(const Vector6& direction, Residuals& residuals) {
  const Vector6 dual = (residuals.mass + 1e-3 * Matrix6::Identity()) * direction;
  const Matrix6 without = Matrix6::Identity() - dual * direction.transpose() / dual.dot(direction);
  auto& [hessian, gradient] = residuals.equations;
  for (Eigen::Index i = 0; i < 18; i += 6) {
    hessian.middleRows<6>(i).applyOnTheLeft(without);
    hessian.middleCols<6>(i).applyOnTheRight(without.transpose());
    gradient.segment<6>(i).applyOnTheLeft(without);
  }
}

}  // namespace mad_icp
