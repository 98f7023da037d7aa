#include "cloud/single_ring.hpp"

#include <cmath>

#include "common/geometry.hpp"
#include "common/linear_algebra.hpp"

namespace mad_icp {
namespace {

struct RingOptions {
  std::size_t most_points = 10000;
  std::size_t sampled_points = 500;
  double least_sampled_points = 10;
  double thin_rad = 0.003;
  double near_ranges = 0.2;  // a wall that fills the view is flat too, but farther off
};
constexpr RingOptions kOptions;

}  // namespace

bool is_single_ring(const RawCloud& cloud) {
  if (cloud.size > kOptions.most_points) return false;
  Vector3 sum = Vector3::Zero();
  Matrix3 squares = Matrix3::Zero();
  double count = 0;
  double ranges_m = 0;
  double sines = 0;  // of the elevations
  double sines2 = 0;
  const std::size_t stride = (cloud.size / kOptions.sampled_points) | 1U;  // odd, to meet all beams
  for (std::size_t i = 0; i < cloud.size; i += stride) {
    const Vector3 point(cloud.xyz[3 * i], cloud.xyz[3 * i + 1], cloud.xyz[3 * i + 2]);
    const double range_m = point.norm();
    if (range_m == 0 || !std::isfinite(range_m)) continue;
    const double sine = point.z() / range_m;
    ++count;
    sum += point;
    squares += point * point.transpose();
    ranges_m += range_m;
    sines += sine;
    sines2 += sine * sine;
  }
  if (count < kOptions.least_sampled_points) return false;
  if (sines2 / count - std::pow(sines / count, 2) < std::pow(kOptions.thin_rad, 2)) return true;

  const Vector3 mean = sum / count;
  const double range_m = ranges_m / count;
  const Matrix3 covariance = squares / count - mean * mean.transpose();
  const EigenPairs spread = eigen_pairs(covariance, Matrix3::Identity());
  const Vector3 normal = spread.vectors.col(0);
  return spread.values[0] < std::pow(kOptions.thin_rad * range_m, 2) &&
         std::abs(normal.dot(mean)) < kOptions.near_ranges * range_m;
}

}  // namespace mad_icp
