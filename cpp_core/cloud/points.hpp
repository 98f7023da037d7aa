// A scan's points, laid out for the SIMD loops.
#pragma once

#include <Eigen/Geometry>
#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "common/buffer.hpp"
#include "common/cpu.hpp"
#include "common/selection.hpp"

namespace mad_icp {

constexpr unsigned kMaxSensors = 8;  // a power of two, so that a few bits hold a sensor's number
using SensorSet = std::bitset<kMaxSensors>;

// The LiDARs that measured a scan, and where each was in the scan's frame.
struct Rig {
  SensorSet sensors;
  std::array<Eigen::Isometry3f, kMaxSensors> mounts;

  Rig() { mounts.fill(Eigen::Isometry3f::Identity()); }
};

class Points {
 public:
  // Without a rig, sensor 0 measured all from the origin, and `sensors` is empty.
  std::optional<Rig> rig;
  Buffer<std::uint8_t> sensors;  // of each point

  [[nodiscard]] std::uint32_t size() const { return size_; }

  // The contents are undefined afterwards.
  void resize(std::size_t size) {
    size_ = static_cast<std::uint32_t>(size);
    stride_ = (size | 1023U) + 1 + 208;  // columns a multiple of 4 KiB apart evict each other
    values_.clear();
    values_.resize(4 * stride_);
  }

  // The SIMD loops take one kind of view, for input and output alike.
  [[nodiscard]] Columns columns() const {
    auto* x = const_cast<float*>(values_.data());
    return {x, x + stride_, x + 2 * stride_, x + 3 * stride_};
  }

  // The point in the frame of the sensor that measured it.
  [[nodiscard]] Eigen::Vector3f as_measured(std::size_t i) const {
    Eigen::Vector3f point(values_[i], values_[stride_ + i], values_[2 * stride_ + i]);
    if (!rig) return point;
    const Eigen::Isometry3f& mount = rig->mounts[sensors[i]];
    return mount.linear().transpose() * (point - mount.translation());
  }

 private:
  Buffer<float> values_;
  std::size_t stride_ = 0;
  std::uint32_t size_ = 0;
};

// A cloud as the caller holds it.
struct RawCloud {
  const float* xyz = nullptr;        // x, y and z of each point in turn
  const float* offsets_s = nullptr;  // after the stamp; may be null
  std::size_t size = 0;
};

// The robot's own body: boxes in the base frame.
struct Body {
  std::vector<Eigen::AlignedBox3f> boxes;
  Eigen::Isometry3f base_from_sensor = Eigen::Isometry3f::Identity();

  [[nodiscard]] bool contains(const Eigen::Vector3f& in_sensor) const;
};

struct PointFilter {
  double min_range_m;
  double max_range_m;
  std::size_t budget;  // the most points to keep
  bool keep_times;
  Body body = {};
};

struct Scan {
  Points points;
  double end_s = 0;       // the last point's time after the stamp
  double duration_s = 0;  // zero if the points carry no times
};

// Drops points that are not finite, out of range or on the body. Over the budget, it thins where
// the sensor samples most densely, near itself. The choice depends on no point's place in the
// cloud. `indices` gets the place of each point that is kept.
Scan select_points(const RawCloud& cloud, const PointFilter& filter, Cpu& cpu,
                   Buffer<std::uint32_t>* indices = nullptr);

Points gather(const Points& points, const Indices& indices);
// The same for one list after another, in parallel.
Points gather(const Points& points, const std::vector<Indices>& lists, Cpu& cpu);

// By the range from the sensor that measured each.
Points in_range(const Points& points, double from_m, double to_m);

// Writes the points as seen from the sensor at the sweep's end.
void deskew(const Points& measured, const SweepMotion& sweep, Cpu& cpu, Points& deskewed);

}  // namespace mad_icp
