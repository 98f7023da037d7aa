#include "mapping/moments.hpp"

#include <Eigen/Eigenvalues>

namespace mad_icp::mapping {

Spread Moments::spread() const {
  Matrix3 scatter = squares.asDiagonal();
  for (int i = 0; i < 3; ++i) scatter(i, (i + 1) % 3) = scatter((i + 1) % 3, i) = products[i];
  Eigen::SelfAdjointEigenSolver<Matrix3> pca;
  pca.computeDirect(scatter / count - mean() * mean().transpose());
  return {pca.eigenvalues().cwiseAbs().cwiseSqrt(), pca.eigenvectors()};
}

}  // namespace mad_icp::mapping
