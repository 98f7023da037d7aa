#include "objects/slabs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace mad_icp {
namespace {

constexpr float kSlabs = 2048;  // the outermost two have no end
constexpr float kSlabsPerMetre = 8;

}  // namespace

Slabs::Slabs(const std::vector<Eigen::Vector3f>& points, Eigen::Index axis, const SimdLoops& simd)
    : simd_(&simd), starts_(static_cast<std::size_t>(kSlabs) + 1), axis_(axis) {
  // A counting sort, in which each slab is filled from its end.
  for (const Eigen::Vector3f& point : points) ++starts_[slab_of(point[axis])];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  points_.resize(points.size());
  const Columns to = points_.columns();
  for (const Eigen::Vector3f& point : points) {
    const std::uint32_t place = --starts_[slab_of(point[axis])];
    to.x[place] = point.x();
    to.y[place] = point.y();
    to.z[place] = point.z();
    to.t[place] = 0;
  }
}

KernelSums Slabs::under(const Kernel& kernel) const {
  const float radius_m = 1 / std::sqrt(kernel.per_m2);
  const float centre_m = kernel.centre[axis_];
  const Span near = {starts_[slab_of(centre_m - radius_m)],
                     starts_[slab_of(centre_m + radius_m) + 1]};
  return simd_->mean_shift(points_.columns(), near, kernel);
}

std::size_t Slabs::slab_of(float metres) const {
  const float slab = kSlabs / 2 + kSlabsPerMetre * metres;
  return static_cast<std::size_t>(slab > 0 ? std::min(slab, kSlabs - 1) : 0);  // also for a NaN
}

}  // namespace mad_icp
