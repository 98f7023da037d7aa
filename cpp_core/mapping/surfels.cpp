#include "mapping/surfels.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "mapping/moments.hpp"

namespace mad_icp::mapping {
namespace {

constexpr int kFewestPoints = 5;
constexpr double kNarrowestShare = 0.17;  // a patch's lesser spread, as a share of the voxel
constexpr double kThickestShare = 0.35;   // its spread along the normal, as a share of the lesser
constexpr double kUprightCosine = 0.95;
constexpr int kLeafSize = 8;

struct Voxel {
  Eigen::Vector3i place;
  Moments moments = {};
  Vector3 to_sensor = Vector3::Zero();
};

std::optional<Vector3> normal_of(const Moments& moments, const Vector3& to_sensor, double voxel_m,
                                 bool may_be_pole) {
  if (moments.count < kFewestPoints) return std::nullopt;
  const auto [spread, axes] = moments.spread();
  if (spread[1] > kNarrowestShare * voxel_m && spread[0] < kThickestShare * spread[1]) {
    const Vector3 normal = axes.col(0);
    return normal.dot(to_sensor) < 0 ? -normal : normal;
  }
  // Any other line may be the trace of one beam, which moves with the sensor.
  const Vector3 axis = axes.col(2);
  if (may_be_pole && spread[1] < kThickestShare * spread[2] && std::abs(axis.z()) > kUprightCosine)
    return (to_sensor - axis.dot(to_sensor) * axis).normalized();
  return std::nullopt;
}

Moments around(const Eigen::Vector3i& place, const std::vector<Voxel>& voxels,
               const VoxelIndex& index) {
  Moments moments;
  for (int i = 0; i < 27; ++i) {
    const auto found = index.find(place + Eigen::Vector3i(i % 3 - 1, i / 3 % 3 - 1, i / 9 - 1));
    if (found != VoxelIndex::kAbsent) moments.add(voxels[found].moments);
  }
  return moments;
}

// Eight sectors of the horizon, then up and down.
int direction_class(const Point& normal) {
  if (std::abs(normal.z()) > M_SQRT1_2) return normal.z() > 0 ? 8 : 9;
  return static_cast<int>(std::atan2(normal.y(), normal.x()) * (4 / M_PI) + 8.5) % 8;
}

}  // namespace

Surfels extract_surfels(const PointsRef& points, const PointsRef& origins, float voxel_m) {
  VoxelIndex index(points.rows());
  std::vector<Voxel> voxels;
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    const Eigen::Vector3i place = voxel_of(points.row(i), 1 / voxel_m);
    const auto number = static_cast<std::size_t>(index.insert(place));
    if (number == voxels.size()) voxels.push_back({place});
    voxels[number].moments.add(Vector3(points.row(i).cast<double>()));
    voxels[number].to_sensor += (origins.row(i) - points.row(i)).cast<double>();
  }

  Surfels surfels = {PointRows(voxels.size(), 3), PointRows(voxels.size(), 3)};
  Eigen::Index count = 0;
  for (const Voxel& voxel : voxels) {
    auto normal = normal_of(voxel.moments, voxel.to_sensor, voxel_m, false);
    if (!normal)
      normal = normal_of(around(voxel.place, voxels, index), voxel.to_sensor, voxel_m, true);
    if (!normal) continue;
    surfels.means.row(count) = voxel.moments.mean().cast<float>();
    surfels.normals.row(count++) = normal->cast<float>();
  }
  return {surfels.means.topRows(count), surfels.normals.topRows(count)};
}

Indices balanced_order(const PointsRef& normals) {
  // By a hash of the index, so that a prefix is also spread over the cloud.
  Indices shuffled(normals.rows());
  std::iota(shuffled.begin(), shuffled.end(), 0);
  std::sort(shuffled.begin(), shuffled.end(),
            [](std::uint32_t a, std::uint32_t b) { return a * 0x9E3779B1U < b * 0x9E3779B1U; });
  std::array<Indices, 10> classes;
  for (const auto i : shuffled) classes[direction_class(normals.row(i))].push_back(i);

  Indices order;
  for (std::size_t rank = 0; order.size() < shuffled.size(); ++rank) {
    for (const Indices& members : classes) {
      if (rank < members.size()) order.push_back(members[rank]);
    }
  }
  return order;
}

SurfelTree::SurfelTree(Surfels surfels) : surfels_(std::move(surfels)) {
  entries_.reserve(surfels_.means.rows());
  for (std::int32_t i = 0; i < surfels_.means.rows(); ++i)
    entries_.push_back({surfels_.means.row(i), i, 0});
  split(0, static_cast<int>(entries_.size()));
}

void SurfelTree::split(int begin, int end) {
  if (end - begin <= kLeafSize) return;
  Eigen::AlignedBox3f box;
  for (int i = begin; i < end; ++i) box.extend(entries_[i].mean);
  int axis = 0;
  box.sizes().maxCoeff(&axis);
  const int middle = (begin + end) / 2;
  std::nth_element(entries_.begin() + begin, entries_.begin() + middle, entries_.begin() + end,
                   [&](const Entry& a, const Entry& b) { return a.mean[axis] < b.mean[axis]; });
  entries_[middle].axis = axis;
  split(begin, middle);
  split(middle + 1, end);
}

std::int32_t SurfelTree::nearest(const Point& point, float within_m) const {
  Best best = {within_m * within_m, kNone};
  search(0, static_cast<int>(entries_.size()), point, best);
  return best.second;
}

void SurfelTree::search(int begin, int end, const Point& point, Best& best) const {
  const auto consider = [&](const Entry& entry) {
    const float distance2 = (entry.mean - point).squaredNorm();
    if (distance2 < best.first) best = {distance2, entry.surfel};
  };
  if (end - begin <= kLeafSize) {
    std::for_each(entries_.begin() + begin, entries_.begin() + end, consider);
    return;
  }
  const int middle = (begin + end) / 2;
  const Entry& entry = entries_[middle];
  const float across = point[entry.axis] - entry.mean[entry.axis];
  search(across < 0 ? begin : middle + 1, across < 0 ? middle : end, point, best);
  if (across * across >= best.first) return;
  consider(entry);
  search(across < 0 ? middle + 1 : begin, across < 0 ? end : middle, point, best);
}

}  // namespace mad_icp::mapping
