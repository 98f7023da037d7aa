#include "objects/structure.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct StructureOptions {
  double free_below = 1e-3;  // the mean squared cosine between the normals and a motion
  double least_normal_share = 0.02;
  double least_second_share = 0.005;  // of the scatter of normals that have an axis
  float noise_per_rms = 3;
  // What is fixed to a plane stands out less than this share of the clearance, within limits.
  float fixture_share = 0.1F;
  float least_fixture_m = 0.25F;
  float most_fixture_m = 0.75F;
  double loose_fixtures = 1.7;  // and what stands out so many times as far is loose
  double tallest_vehicle_m = 4.1;
  double surely_taller_m = 4.6;
};
constexpr StructureOptions kOptions;

// As in the localisability analysis, with the planes' normals in place of the leaves' own.
std::vector<Vector6> free_motions_of(const LargePlanes& planes) {
  Matrix6 hessian = Matrix6::Zero();
  Matrix6 metric = 1e-3 * Matrix6::Identity();
  for (const LargePlane& plane : planes) {
    for (const Point& sample : plane.samples) {
      const auto jacobian = displacement_of(sample.cast<double>());
      const Vector6 row = jacobian.transpose() * plane.normal.cast<double>();
      hessian += row * row.transpose();
      metric += jacobian.transpose() * jacobian;
    }
  }
  const EigenPairs pairs = eigen_pairs(hessian, metric);
  std::vector<Vector6> motions;
  for (int i = 0; i < kMaxWeakDirections && pairs.values[i] < kOptions.free_below; ++i)
    motions.push_back(rejection(pairs.vectors.col(i), motions).normalized());
  return motions;
}

LargePlanes seen_from(const Pose& pose, const LargePlanes& planes) {
  const Eigen::Isometry3f to_scan = pose.inverse().cast<float>();
  LargePlanes moved;
  for (const LargePlane& plane : planes) {
    const Point normal = to_scan.linear() * plane.normal;
    moved.push_back({normal, plane.offset_m + normal.dot(to_scan.translation())});
  }
  return moved;
}

// To the plane opposite. Zero if there is none.
float clearance_m(const LargePlane& plane, const LargePlanes& planes) {
  float metres = 0;
  for (const LargePlane& other : planes) {
    if (plane.faces(other)) metres = -plane.offset_m - other.offset_m;
  }
  return metres;
}

}  // namespace

Point sliding_way(const SourceLeaves& leaves) {
  const std::vector<Vector3> points = points_of(leaves);
  Vector3 mean = Vector3::Zero();
  for (const Vector3& point : points) mean += point / points.size();
  Matrix3 scatter = Matrix3::Zero();
  for (const Vector3& point : points) scatter += (point - mean) * (point - mean).transpose();
  const Matrix3 facing =
      leaves.normals +
      (kOptions.least_normal_share * leaves.normals.trace() + 1e-3) * Matrix3::Identity();
  return eigen_pairs(scatter, facing).vectors.col(2).cast<float>();
}

Structure::Structure(const std::vector<Leaf>& leaves, const Point& way, const Structure* earlier,
                     const Pose& pose)
    : planes_(find_planes(leaves, way,
                          earlier != nullptr ? seen_from(pose, earlier->planes_) : LargePlanes{})) {
  if (planes_.empty()) return;
  free_motions_ = free_motions_of(planes_);
}

bool Structure::contains(const Point& point, float range_m) const {
  return std::any_of(planes_.begin(), planes_.end(), [&](const LargePlane& plane) {
    return std::abs(plane.height_of(point)) <
           std::max(noise_m(-plane.offset_m, range_m), kOptions.noise_per_rms * plane.rms_m);
  });
}

std::optional<Point> Structure::axis() const {
  Matrix3 normals = Matrix3::Zero();
  for (const LargePlane& plane : planes_)
    normals +=
        (plane.length_m * plane.length_m * plane.normal * plane.normal.transpose()).cast<double>();
  const EigenPairs pairs = eigen_pairs(normals, Matrix3::Identity());
  if (pairs.values[1] <= kOptions.least_second_share * pairs.values[2]) return std::nullopt;
  return pairs.vectors.col(0).cast<float>();
}

float Structure::attachment_of(const std::vector<Point>& points) const {
  double attachment = 0;
  float least_standoff_m = planes_.empty() ? 0 : 1e9F;
  for (const LargePlane& plane : planes_) {
    float standoff_m = 0;
    for (const Point& point : points)
      standoff_m = std::max(standoff_m, std::abs(plane.height_of(point)));
    least_standoff_m = std::min(least_standoff_m, standoff_m);
    const float fixture_m = std::clamp(kOptions.fixture_share * clearance_m(plane, planes_),
                                       kOptions.least_fixture_m, kOptions.most_fixture_m);
    attachment = std::max(attachment, ramp(standoff_m / fixture_m, kOptions.loose_fixtures, 1));
  }
  return static_cast<float>(std::max(
      attachment, ramp(least_standoff_m, kOptions.tallest_vehicle_m, kOptions.surely_taller_m)));
}

}  // namespace mad_icp
