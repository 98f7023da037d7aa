#include "mapping/alignment.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace mad_icp::mapping {
namespace {

constexpr int kMostSteps = 20;
constexpr double kShrinkage = 0.65;  // of the kernel, with each step
constexpr double kLikeCosine = 0.8;
constexpr double kLevelCosine = 0.8;
constexpr double kSettledShare = 0.03;  // of the kernel
constexpr double kStaleShare = 0.25;  // of a surfel: after such a motion, partners are sought anew
constexpr double kLeverM = 10;        // at which a turn is compared with a shift

// A point of the source, and a plane in the target's frame.
struct Pair {
  Vector3 point;
  Vector3 normal;
  double offset_m;

  [[nodiscard]] double residual_m(const Pose& pose) const {
    return normal.dot(pose * point) - offset_m;
  }
};

std::vector<Pair> associate(const PointsRef& points, const PointsRef& normals,
                            const SurfelTree& target, const Pose& pose, double within_m,
                            bool is_two_sided) {
  std::vector<Pair> pairs;
  pairs.reserve(points.rows());
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    const Vector3 point = points.row(i).cast<double>();
    const auto partner = target.nearest((pose * point).cast<float>(), static_cast<float>(within_m));
    if (partner == SurfelTree::kNone) continue;
    const Vector3 place = target.surfels().means.row(partner).cast<double>();
    Vector3 normal = target.surfels().normals.row(partner).cast<double>();
    if (normals.rows() > 0) {
      const Vector3 own = pose.linear() * normals.row(i).transpose().cast<double>();
      if (is_two_sided && own.dot(normal) < 0) normal = -normal;
      if (own.dot(normal) < kLikeCosine) continue;
      // The mean of both normals leaves no residual on a curved surface.
      normal = (own + normal).normalized();
    } else if (!is_two_sided && normal.dot(pose.translation() - place) <= 0) {
      continue;
    }
    pairs.push_back({point, normal, normal.dot(place)});
  }
  return pairs;
}

void rate(const std::vector<Pair>& pairs, double points, double kernel_m, Alignment& found) {
  double inliers = 0;
  double upright = 0;
  double level = 0;
  for (const Pair& pair : pairs) {
    const double off_m = std::abs(pair.residual_m(found.target_from_source));
    if (off_m < kernel_m) ++inliers;
    if (off_m < 2 * kernel_m) ++(std::abs(pair.normal.z()) > kLevelCosine ? level : upright);
  }
  found.overlap = inliers / std::max(points, 1.0);
  found.upright_overlap = upright / std::max(points - level, 1.0);
}

}  // namespace

Alignment align(const PointsRef& points, const PointsRef& normals, const SurfelTree& target,
                const Pose& guess, const AlignmentOptions& options) {
  Alignment found = {guess};
  Pose& pose = found.target_from_source;
  std::vector<Pair> pairs;
  double kernel_m = std::max(options.first_error_m, options.last_error_m);
  double stale_m = options.surfel_m;
  for (int steps = 0; steps < kMostSteps; ++steps) {
    if (stale_m > kStaleShare * options.surfel_m) {
      const double within_m = options.surfel_m + 1.5 * kernel_m;
      pairs = associate(points, normals, target, pose, within_m, options.is_two_sided);
      const auto is_out = [&](const Pair& pair) {
        return std::abs(pair.residual_m(pose)) > options.gate_m;
      };
      pairs.erase(std::remove_if(pairs.begin(), pairs.end(), is_out), pairs.end());
      stale_m = 0;
    }
    Vector6 gradient = options.prior * log(guess.inverse() * pose);
    double weights = 0;
    double squares = 0;
    found.hessian.setZero();
    for (const Pair& pair : pairs) {
      const double residual_m = pair.residual_m(pose);
      const double root_weight = 1 / (1 + std::pow(residual_m / kernel_m, 2));  // Geman-McClure
      const Vector3 normal = root_weight * (pose.linear().transpose() * pair.normal);
      const Vector6 jacobian = (Vector6() << normal, pair.point.cross(normal)).finished();
      found.hessian.noalias() += jacobian * jacobian.transpose();
      gradient += root_weight * residual_m * jacobian;
      weights += root_weight * root_weight;
      squares += std::pow(root_weight * residual_m, 2);
    }
    found.rms_m = std::sqrt(squares / std::max(weights, 1.0));
    // Damped by half an inlier, so that an open direction stays where it is.
    const Vector6 step =
        -solve(found.hessian + options.prior + 0.5 * Matrix6::Identity(), gradient);
    pose = advance(pose, step);
    const double moved_m = step.head<3>().norm() + kLeverM * step.tail<3>().norm();
    if (kernel_m == options.last_error_m && moved_m < kSettledShare * kernel_m) break;
    stale_m += moved_m;
    kernel_m = std::max(kShrinkage * kernel_m, options.last_error_m);
  }
  rate(pairs, static_cast<double>(points.rows()), options.last_error_m, found);
  return found;
}

}  // namespace mad_icp::mapping
