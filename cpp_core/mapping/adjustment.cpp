#include "mapping/adjustment.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "mapping/moments.hpp"

namespace mad_icp::mapping {
namespace {

constexpr std::int32_t kNoPlane = -1;
constexpr double kFewestPlanePoints = 6;
constexpr double kNarrowestPlaneShare = 0.08;  // of the voxel: the trace of one beam is no plane
constexpr double kThickestFirstShare = 0.6;    // of the lesser spread, with both sides of a wall
constexpr double kThickestPlaneShare = 0.3;
constexpr double kLeastSigmaShare = 0.005;  // of the voxel
constexpr double kKernelSigmas = 2;
// The prior holds a scan as so many of its points would, which counts only where it has no others.
constexpr double kPriorPoints = 5;
constexpr double kPriorLeverVoxels = 5;
constexpr double kNeighbourShare = 0.45;  // of each neighbour's correction, in the prior
constexpr double kSigmasInMedian = 1.4826;

struct Plane {
  Point normal = Point::Zero();
  Point mean = Point::Zero();
  float weight = 0;  // the inverse of its variance, or zero if it is no plane
};

Plane plane_of(const Moments& moments, double voxel_m, double thickest_share) {
  if (moments.count < kFewestPlanePoints) return {};
  const Spread spread = moments.spread();
  if (spread.sigmas[1] < kNarrowestPlaneShare * voxel_m ||
      spread.sigmas[0] > thickest_share * spread.sigmas[1])
    return {};
  // Few points fit any plane well.
  const double variance = std::pow(spread.sigmas[0], 2) * moments.count / (moments.count - 4) +
                          std::pow(kLeastSigmaShare * voxel_m, 2);
  return {spread.axes.col(0).cast<float>(), moments.mean().cast<float>(),
          static_cast<float>(1 / variance)};
}

Vector6 correction_of(const AdjustedScan& scan) {
  return (Vector6() << scan.pose.translation() - scan.prior.translation(),
          turn_of(scan.pose.linear() * scan.prior.linear().transpose()))
      .finished();
}

class Adjustment {
 public:
  Adjustment(const PointsRef& points, std::vector<AdjustedScan>& scans, double voxel_m)
      : points_(points), scans_(scans), voxel_m_(voxel_m), plane_of_point_(points.rows()) {}

  void associate(const Point& offset_m) {
    const std::vector<Plane> rough = voxel_planes(offset_m);
    std::vector<std::int32_t> numbers(2 * rough.size(), kNoPlane);
    for (const AdjustedScan& scan : scans_) {
      for_each_point(scan, [&](Eigen::Index i, const Vector3& ray) {
        const Plane& plane = rough[plane_of_point_[i]];
        const int side = static_cast<int>(plane.normal.cast<double>().dot(ray) > 0);
        std::int32_t& number = numbers[2 * plane_of_point_[i] + side];
        if (plane.weight > 0 && number == kNoPlane) {
          number = static_cast<std::int32_t>(sums_.size());
          sums_.emplace_back();
        }
        plane_of_point_[i] = number;
        if (number != kNoPlane) sums_[number].add(scan.pose.translation() + ray);
      });
    }
    fit_planes(kThickestFirstShare);
  }

  void iterate(bool moves_poses) {
    for (std::size_t index = 0; index < scans_.size(); ++index) {
      if (moves_poses && scans_[index].is_free) solve_pose(index);
      for_each_match(scans_[index], [&](std::int32_t number, const Vector3& ray, double, double w) {
        sums_[number].add(scans_[index].pose.translation() + ray, w);
      });
    }
    fit_planes(kThickestPlaneShare);
  }

  void measure(AdjustedScan& scan) const {
    std::vector<double> offs_m;
    for_each_match(scan, [&](std::int32_t, const Vector3&, double off_m, double) {
      offs_m.push_back(std::abs(off_m));
    });
    const auto middle = offs_m.begin() + static_cast<std::ptrdiff_t>(offs_m.size() / 2);
    std::nth_element(offs_m.begin(), middle, offs_m.end());
    scan.thickness_m =
        offs_m.empty() ? std::numeric_limits<double>::quiet_NaN() : kSigmasInMedian * *middle;
  }

 private:
  // With its ray, in the map's axes.
  template <class Visit>
  void for_each_point(const AdjustedScan& scan, Visit visit) const {
    const Matrix3 rotation = scan.pose.linear();
    for (Eigen::Index i = scan.first_point; i < scan.end_point; ++i)
      visit(i, rotation * Vector3(points_(i, 0), points_(i, 1), points_(i, 2)));
  }

  // With its plane's number, its ray, its distance from the plane, and its weight by Cauchy.
  template <class Visit>
  void for_each_match(const AdjustedScan& scan, Visit visit) const {
    for_each_point(scan, [&](Eigen::Index i, const Vector3& ray) {
      const std::int32_t number = plane_of_point_[i];
      if (number == kNoPlane || planes_[number].weight == 0) return;
      const Plane& plane = planes_[number];
      const double off_m = plane.normal.cast<double>().dot(scan.pose.translation() + ray -
                                                           plane.mean.cast<double>());
      visit(number, ray, off_m,
            1 / (1 + off_m * off_m * plane.weight / (kKernelSigmas * kKernelSigmas)));
    });
  }

  // It leaves each point's voxel in `plane_of_point_`.
  std::vector<Plane> voxel_planes(const Point& offset_m) {
    VoxelIndex index(points_.rows());
    std::vector<Moments> sums;
    for (const AdjustedScan& scan : scans_) {
      for_each_point(scan, [&](Eigen::Index i, const Vector3& ray) {
        const Vector3 point = scan.pose.translation() + ray;
        const auto voxel =
            voxel_of(point.cast<float>() + offset_m, static_cast<float>(1 / voxel_m_));
        plane_of_point_[i] = index.insert(voxel);
        if (static_cast<std::size_t>(plane_of_point_[i]) == sums.size()) sums.emplace_back();
        sums[plane_of_point_[i]].add(point);
      });
    }
    std::vector<Plane> planes(sums.size());
    for (std::size_t i = 0; i < sums.size(); ++i)
      planes[i] = plane_of(sums[i], voxel_m_, kThickestFirstShare);
    return planes;
  }

  void fit_planes(double thickest_share) {
    planes_.resize(sums_.size());
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      planes_[i] = plane_of(sums_[i], voxel_m_, thickest_share);
      sums_[i] = {};
    }
  }

  // One step of Gauss-Newton, along and about the map's axes at the sensor.
  void solve_pose(std::size_t index) {
    AdjustedScan& scan = scans_[index];
    Matrix6 hessian = Matrix6::Zero();
    Vector6 gradient = Vector6::Zero();
    double count = 0;
    for_each_match(scan, [&](std::int32_t number, const Vector3& ray, double off_m, double w) {
      const Vector3 normal = planes_[number].normal.cast<double>();
      Vector6 row;
      row.head<3>() = normal;
      row.tail<3>() = ray.cross(normal);
      const Vector6 weighted = w * planes_[number].weight * row;
      for (int i = 0; i < 6; ++i) {
        for (int j = 0; j <= i; ++j) hessian(i, j) += weighted[i] * row[j];
      }
      gradient += off_m * weighted;
      ++count;
    });
    const double weight = count > 0 ? hessian.topLeftCorner<3, 3>().trace() / count : 1;
    Vector6 prior = Vector6::Constant(kPriorPoints * weight);
    prior.tail<3>() *= std::pow(kPriorLeverVoxels * voxel_m_, 2);
    const Vector6 expected =
        kNeighbourShare * (correction_of(scans_[index > 0 ? index - 1 : index]) +
                           correction_of(scans_[std::min(index + 1, scans_.size() - 1)]));
    hessian.diagonal() += prior;
    gradient += prior.cwiseProduct(correction_of(scan) - expected);
    const Vector6 step = -solve(Matrix6(hessian.selfadjointView<Eigen::Lower>()), gradient);
    scan.pose.translation() += step.head<3>();
    scan.pose.linear() = rotation_by(step.tail<3>()) * scan.pose.linear();
  }

  const PointsRef& points_;
  std::vector<AdjustedScan>& scans_;
  double voxel_m_;
  std::vector<std::int32_t> plane_of_point_;
  std::vector<Moments> sums_;  // for the next planes
  std::vector<Plane> planes_;
};

}  // namespace

void adjust_to_planes(const PointsRef& points, std::vector<AdjustedScan>& scans,
                      const AdjustmentOptions& options) {
  Adjustment adjustment(points, scans, options.voxel_m);
  adjustment.associate(options.voxel_offset_m);
  adjustment.iterate(false);
  for (int count = 0; count < options.iterations; ++count) adjustment.iterate(true);
  for (AdjustedScan& scan : scans) adjustment.measure(scan);
}

}  // namespace mad_icp::mapping
