// Eigen's decompositions, instantiated once for all sizes: each further copy costs seconds of
// compiling, and these small problems take no time to speak of.
#pragma once

#include <Eigen/Core>

namespace mad_icp {

// All matrices here are symmetric and positive definite.
Eigen::MatrixXd solve(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& right_side);
Eigen::MatrixXd inverse(const Eigen::MatrixXd& matrix);
double log_determinant(const Eigen::MatrixXd& matrix);

// Solutions of matrix * v == value * metric * v, by rising value. `matrix` may be singular.
struct EigenPairs {
  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;  // unit columns
};
EigenPairs eigen_pairs(const Eigen::MatrixXd& matrix, const Eigen::MatrixXd& metric);

}  // namespace mad_icp
