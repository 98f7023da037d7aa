#include "inertial/sweep_shape.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct ShapeOptions {
  LinearAngular negligible = {5e-4, 1e-4};  // root mean square, in m and rad
  std::uint32_t points_in_chunk = 8192;
};
constexpr ShapeOptions kOptions;

double time_of(int node, double span_s) { return span_s * (node - kSweepSteps) / kSweepSteps; }

const Pose& pose_at(int node, const std::vector<Pose>& poses) {
  return *(poses.end() - (kSweepSteps + 1 - node));
}

}  // namespace

Motion fit_motion(const std::vector<Pose>& poses, double span_s) {
  const Pose from_map = poses.back().inverse();
  Eigen::Matrix2d gram = Eigen::Matrix2d::Zero();
  Eigen::Matrix<double, 6, 2> moments = Eigen::Matrix<double, 6, 2>::Zero();
  for (int node = 0; node < kSweepSteps; node += 2) {
    const double time_s = time_of(node, span_s);
    const Eigen::Vector2d basis(time_s, time_s * time_s / 2);
    gram += basis * basis.transpose();
    moments += log(from_map * pose_at(node, poses)) * basis.transpose();
  }
  const Eigen::Matrix<double, 6, 2> rates = moments * gram.inverse();
  return {poses.back(), rates.col(0), rates.col(1)};
}

SweepShape::SweepShape(const std::vector<Pose>& poses, const Motion& fitted, double over_s)
    : span_s(over_s) {
  for (int node = 0; node <= kSweepSteps; ++node) {
    const double time_s = time_of(node, span_s);
    const Pose smooth =
        fitted.pose * exp(time_s * (fitted.twist + time_s / 2 * fitted.acceleration));
    offsets[node] = log(smooth.inverse() * pose_at(node, poses));
  }
}

Vector6 SweepShape::mean() const {
  Vector6 sum = -offsets.front() / 2;  // the trapezoid rule, as the last is zero
  for (const Vector6& offset : offsets) sum += offset;
  return sum / kSweepSteps;
}

LinearAngular SweepShape::mean_squares() const {
  Vector6 squares = Vector6::Zero();
  for (const Vector6& offset : offsets) squares += offset.cwiseAbs2() / kSweepSteps;
  return {squares.head<3>().mean(), squares.tail<3>().mean()};
}

bool SweepShape::is_negligible() const {
  return (mean_squares().per_axis().array() < kOptions.negligible.per_axis().array().square())
      .all();
}

Vector6 SweepShape::final_slope() const {
  if (span_s == 0) return Vector6::Zero();
  return (offsets[kSweepSteps - 2] - 4 * offsets[kSweepSteps - 1]) * kSweepSteps / (2 * span_s);
}

SweepShape SweepShape::scaled(const LinearAngular& weights) const {
  SweepShape shape = *this;
  for (Vector6& offset : shape.offsets) offset.array() *= weights.per_axis().array();
  return shape;
}

SweepShape SweepShape::minus(const SweepShape& other) const {
  SweepShape shape = *this;
  for (int node = 0; node <= kSweepSteps; ++node) shape.offsets[node] -= other.offsets[node];
  return shape;
}

Scan SweepShape::removed_from(const Scan& scan, Cpu& cpu) const {
  using Vector6f = Eigen::Matrix<float, 6, 1>;
  std::array<Vector6f, kSweepSteps + 2> nodes;
  for (int node = 0; node <= kSweepSteps + 1; ++node)
    nodes[node] = offsets[std::min(node, kSweepSteps)].cast<float>();
  const auto nodes_per_s = static_cast<float>(kSweepSteps / span_s);

  Scan smooth = {{}, scan.end_s, scan.duration_s};
  const std::uint32_t size = scan.points.size();
  smooth.points.resize(size);
  smooth.points.rig = scan.points.rig;
  smooth.points.sensors = scan.points.sensors;
  const Columns from = scan.points.columns();
  const Columns to = smooth.points.columns();
  cpu.pool.for_each(size / kOptions.points_in_chunk + 1, [&](std::size_t chunk) {
    const std::size_t end = std::min<std::size_t>((chunk + 1) * kOptions.points_in_chunk, size);
    for (std::size_t i = chunk * kOptions.points_in_chunk; i < end; ++i) {
      const float place =
          std::clamp(kSweepSteps + nodes_per_s * from.t[i], 0.0F, 1.0F * kSweepSteps);
      const int node = static_cast<int>(place);
      const Vector6f offset =
          nodes[node] + (place - static_cast<float>(node)) * (nodes[node + 1] - nodes[node]);
      // The offsets are so small that the second order is exact.
      const Eigen::Vector3f point(from.x[i], from.y[i], from.z[i]);
      const Eigen::Vector3f shift = offset.head<3>() + offset.tail<3>().cross(point);
      const Eigen::Vector3f moved = point + shift + 0.5F * offset.tail<3>().cross(shift);
      to.x[i] = moved.x();
      to.y[i] = moved.y();
      to.z[i] = moved.z();
      to.t[i] = from.t[i];
    }
  });
  return smooth;
}

}  // namespace mad_icp
