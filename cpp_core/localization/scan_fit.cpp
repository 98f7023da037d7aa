#include "localization/scan_fit.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace mad_icp::localization {
namespace {

using mapping::PointsRef;
using mapping::SurfelTree;

constexpr int kMostSteps = 15;
constexpr double kShrinkage = 0.6;      // of the kernel, with each step
constexpr double kSettledShare = 0.05;  // of the kernel
constexpr double kStaleShare = 0.5;  // of a surfel: after such a motion, partners are sought anew
constexpr double kLeverM = 10;       // at which a turn is compared with a shift
constexpr double kFittingKernels = 2;
constexpr double kLevelCosine = 0.8;

struct Pair {
  Vector3 point;   // in the sensor's frame
  Vector3 normal;  // of the map's plane
  double offset_m;

  [[nodiscard]] double residual_m(const Pose& pose) const {
    return normal.dot(pose * point) - offset_m;
  }
};

std::vector<Pair> associate(const PointsRef& points, const SurfelTree& map, const Pose& pose,
                            double within_m, bool is_two_sided) {
  std::vector<Pair> pairs;
  pairs.reserve(points.rows());
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    const Vector3 point = points.row(i).cast<double>();
    const auto partner = map.nearest((pose * point).cast<float>(), static_cast<float>(within_m));
    if (partner == SurfelTree::kNone) continue;
    const Vector3 normal = map.surfels().normals.row(partner).cast<double>();
    const double offset_m = map.surfels().means.row(partner).cast<double>().dot(normal);
    if (is_two_sided || normal.dot(pose.translation()) > offset_m)
      pairs.push_back({point, normal, offset_m});
  }
  return pairs;
}

double fitting_share(const std::vector<Pair>& pairs, Eigen::Index points, const Pose& pose,
                     double within_m) {
  double upright = 0;
  double level = 0;
  for (const Pair& pair : pairs) {
    if (std::abs(pair.residual_m(pose)) < within_m)
      ++(std::abs(pair.normal.z()) > kLevelCosine ? level : upright);
  }
  return upright / std::max(static_cast<double>(points) - level, 1.0);
}

}  // namespace

ScanFit fit_scan(const PointsRef& points, const SurfelTree& map, const Pose& guess,
                 const Matrix6& prior, const ScanFitOptions& options) {
  ScanFit fit = {guess};
  Pose& pose = fit.map_from_sensor;
  std::vector<Pair> pairs;
  double kernel_m = std::max(options.first_error_m, options.last_error_m);
  double stale_m = options.surfel_m;
  for (int steps = 0; steps < kMostSteps; ++steps) {
    if (stale_m > kStaleShare * options.surfel_m) {
      pairs = associate(points, map, pose, options.surfel_m + kernel_m, options.is_two_sided);
      stale_m = 0;
    }
    Vector6 gradient = prior * log(guess.inverse() * pose);
    fit.hessian.setZero();
    for (const Pair& pair : pairs) {
      const double residual_m = pair.residual_m(pose);
      const double root_weight = 1 / (1 + std::pow(residual_m / kernel_m, 2));  // Geman-McClure
      const Vector3 normal = root_weight * (pose.linear().transpose() * pair.normal);
      const Vector6 jacobian = (Vector6() << normal, pair.point.cross(normal)).finished();
      fit.hessian.noalias() += jacobian * jacobian.transpose();
      gradient += root_weight * residual_m * jacobian;
    }
    const Vector6 step = -solve(fit.hessian + prior, gradient);
    pose = advance(pose, step);
    const double moved_m = step.head<3>().norm() + kLeverM * step.tail<3>().norm();
    if (kernel_m == options.last_error_m && moved_m < kSettledShare * kernel_m) break;
    stale_m += moved_m;
    kernel_m = std::max(kShrinkage * kernel_m, options.last_error_m);
  }
  fit.fitting_share =
      fitting_share(pairs, points.rows(), pose, kFittingKernels * options.last_error_m);
  return fit;
}

}  // namespace mad_icp::localization
