#include "map/free_space.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mad_icp {
namespace {

// Directions are cells on the faces of a cube, some 3 degrees wide.
constexpr int kSide = 32;
constexpr std::size_t kCells = std::size_t{6} * kSide * kSide;
constexpr double kHalfCell_rad = 1.0 / kSide;
constexpr std::size_t kCountedLeaves = 2000;
constexpr double kSlack = 0.1;  // of the range

std::size_t cell_of(const Vector3& point) {
  Eigen::Index axis = 0;
  const double depth = point.cwiseAbs().maxCoeff(&axis) + 1e-9;
  const auto across = [&](Eigen::Index turn) {
    return std::min(static_cast<int>((point[(axis + turn) % 3] / depth + 1) * kSide / 2),
                    kSide - 1);
  };
  return ((2 * axis + (point[axis] < 0 ? 1 : 0)) * kSide + across(1)) * kSide + across(2);
}

}  // namespace

View::View(const Tree& tree, double margin_m, Cpu& cpu)
    : free_m_(kCells),
      places_(points_of(spread_leaves(tree, kCountedLeaves, {}, cpu))),
      margin_m_(margin_m) {
  // A leaf also shortens the cells around it, so that an edge or a slant does not pass for space.
  std::vector<float> nearest_m(kCells, std::numeric_limits<float>::infinity());
  for (const Leaf& leaf : tree.leaves) {
    const Vector3 point = as_vector(leaf.mean).cast<double>();
    const auto range_m = static_cast<float>(point.norm());
    free_m_[cell_of(point)] = range_m;
    const double aside_m = std::max(margin_m / 2, kHalfCell_rad * range_m);
    const auto shorten = [&](const Vector3& near) {
      float& nearest = nearest_m[cell_of(near)];
      nearest = std::min(nearest, range_m);
    };
    shorten(point);
    for (int axis = 0; axis < 3; ++axis) {
      shorten(point + aside_m * Vector3::Unit(axis));
      shorten(point - aside_m * Vector3::Unit(axis));
    }
  }
  for (std::size_t i = 0; i < kCells; ++i) free_m_[i] = std::min(free_m_[i], nearest_m[i]);
}

void View::count(const View& other, const Pose& pose, Count& count) const {
  for (const Vector3& place : other.places_) {
    const Vector3 point = pose * place;
    const double free_m = free_m_[cell_of(point)];
    const double slack_m = margin_m_ + kSlack * free_m;
    if (free_m == 0 || point.norm() > free_m + slack_m) continue;
    ++count.in_view;
    if (point.norm() < free_m - slack_m) ++count.intruding;
  }
}

Contradictions::Contradictions(const Tree& scan, const Forest& keyframes, double margin_m, Cpu& cpu)
    : keyframes_(keyframes), scan_view_(scan, margin_m, cpu) {
  for (const Keyframe& keyframe : keyframes)
    keyframe_views_.emplace_back(*keyframe.tree, margin_m, cpu);
}

double Contradictions::share_at(const Pose& pose) const {
  View::Count count;
  for (std::size_t i = 0; i < keyframes_.size(); ++i) {
    const Pose in_keyframe = keyframes_[i].pose.inverse() * pose;
    keyframe_views_[i].count(scan_view_, in_keyframe, count);
    scan_view_.count(keyframe_views_[i], in_keyframe.inverse(), count);
  }
  return count.intruding / (count.in_view + 10);
}

}  // namespace mad_icp
