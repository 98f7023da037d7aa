#include "mapping/alignment.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp::mapping {
namespace {

constexpr int kMostSteps = 20;
constexpr double kShrinkage = 0.65;  // of the kernel, with each step
constexpr double kLikeCosine = 0.8;
constexpr double kSettledShare = 0.02;  // of the kernel
constexpr double kLeverM = 10;          // at which a turn is compared with a shift

struct Equations {
  Matrix6 hessian = Matrix6::Zero();
  Vector6 gradient = Vector6::Zero();
  double weight = 0;
  double squares = 0;
  int inliers = 0;
};

Equations linearize(const Surfels& source, int samples, const SurfelTree& target, const Pose& pose,
                    double kernel_m, const AlignmentOptions& options) {
  const Matrix3 rotation = pose.linear();
  const auto within_m = static_cast<float>(options.voxel_m + 1.5 * kernel_m);
  Equations sums;
  for (int i = 0; i < samples; ++i) {
    const Vector3 mean = source.means.row(i).cast<double>();
    const Vector3 moved = rotation * mean + pose.translation();
    const auto partner = target.nearest(moved.cast<float>(), within_m);
    if (partner == SurfelTree::kNone) continue;
    const Vector3 own = source.normals.row(i).cast<double>();
    Vector3 other =
        rotation.transpose() * target.surfels().normals.row(partner).transpose().cast<double>();
    if (options.is_two_sided && own.dot(other) < 0) other = -other;
    if (own.dot(other) < kLikeCosine) continue;
    // The mean of both normals leaves no residual on a curved surface.
    const Vector3 normal = (own + other).normalized();
    const Vector3 place = target.surfels().means.row(partner).cast<double>();
    const double residual = (rotation * normal).dot(moved - place);
    const double root_weight = 1 / (1 + std::pow(residual / kernel_m, 2));  // Geman-McClure
    const double weight = root_weight * root_weight;
    const Vector6 jacobian = (Vector6() << normal, mean.cross(normal)).finished();
    sums.hessian.noalias() += (weight * jacobian) * jacobian.transpose();
    sums.gradient += weight * residual * jacobian;
    sums.weight += weight;
    sums.squares += weight * residual * residual;
    sums.inliers += static_cast<int>(std::abs(residual) < kernel_m);
  }
  return sums;
}

}  // namespace

Alignment align(const Surfels& source, const SurfelTree& target, const Pose& guess,
                const AlignmentOptions& options) {
  const int samples = std::min(options.samples, static_cast<int>(source.means.rows()));
  Alignment result = {guess};
  double kernel_m = std::max(options.first_error_m, options.last_error_m);
  for (int steps = 0; steps < kMostSteps; ++steps) {
    const Equations sums =
        linearize(source, samples, target, result.target_from_source, kernel_m, options);
    // Damped by half an inlier, so that an open direction stays where it is.
    const Vector6 step = -solve(sums.hessian + 0.5 * Matrix6::Identity(), sums.gradient);
    result = {advance(result.target_from_source, step), sums.hessian,
              sums.inliers / std::max(1.0, static_cast<double>(samples)),
              std::sqrt(sums.squares / std::max(sums.weight, 1.0))};
    const double moved_m = step.head<3>().norm() + kLeverM * step.tail<3>().norm();
    if (kernel_m == options.last_error_m && moved_m < kSettledShare * kernel_m) break;
    kernel_m = std::max(kShrinkage * kernel_m, options.last_error_m);
  }
  return result;
}

}  // namespace mad_icp::mapping
