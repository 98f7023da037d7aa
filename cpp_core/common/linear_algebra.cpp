#include "common/linear_algebra.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace mad_icp {

Eigen::MatrixXd solve(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& right_side) {
  return matrix.ldlt().solve(right_side);
}

Eigen::MatrixXd inverse(const Eigen::MatrixXd& matrix) {
  const Eigen::MatrixXd solved =
      solve(matrix, Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()));
  return (solved + solved.transpose()) / 2;
}

double log_determinant(const Eigen::MatrixXd& matrix) {
  return matrix.ldlt().vectorD().array().max(1e-300).log().sum();
}

EigenPairs eigen_pairs(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& metric) {
  const Eigen::GeneralizedSelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix, metric);
  return {solver.eigenvalues(), solver.eigenvectors().colwise().normalized()};
}

}  // namespace mad_icp
