#include "cloud/merge.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

// Between two poses so close in time, the chord is as good as the arc.
Eigen::Vector3f in_scan_frame(const MountedCloud& cloud, const Eigen::Vector3f& point,
                              double time_s) {
  const auto steps = static_cast<double>(cloud.mounts.size() - 1);
  if (steps == 0 || cloud.last_s <= cloud.first_s) return cloud.mounts.back() * point;
  const double place =
      std::clamp((time_s - cloud.first_s) / (cloud.last_s - cloud.first_s), 0.0, 1.0) * steps;
  const auto before = static_cast<std::size_t>(std::min(place, steps - 1));
  const auto share = static_cast<float>(place - static_cast<double>(before));
  return (1 - share) * (cloud.mounts[before] * point) + share * (cloud.mounts[before + 1] * point);
}

// Moves the points into the scan's frame, and returns which of them are not on the body there.
Buffer<std::uint32_t> mount(const MountedCloud& cloud, const Body& body, Scan& scan) {
  const Columns at = scan.points.columns();
  Buffer<std::uint32_t> kept;
  kept.reserve(scan.points.size());
  for (std::uint32_t i = 0; i < scan.points.size(); ++i) {
    const Eigen::Vector3f point =
        in_scan_frame(cloud, {at.x[i], at.y[i], at.z[i]}, scan.end_s + at.t[i]);
    at.x[i] = point.x();
    at.y[i] = point.y();
    at.z[i] = point.z();
    if (body.boxes.empty() || !body.contains(point)) kept.push_back(i);
  }
  if (kept.size() < scan.points.size()) scan.points = gather(scan.points, kept);
  Rig& rig = scan.points.rig.emplace();
  rig.sensors.set(cloud.sensor);
  rig.mounts[cloud.sensor] = cloud.mounts[cloud.mounts.size() / 2];
  scan.points.sensors.assign(kept.size(), cloud.sensor);
  return kept;
}

}  // namespace

std::size_t count_points(const Clouds& clouds) {
  std::size_t count = 0;
  for (const MountedCloud& cloud : clouds) count += cloud.raw.size;
  return count;
}

Scan merge(const Clouds& clouds, const PointFilter& filter, Cpu& cpu,
           Buffer<std::uint32_t>* indices) {
  if (clouds.front().mounts.empty()) return select_points(clouds.front().raw, filter, cpu, indices);

  const std::size_t total = count_points(clouds);
  std::vector<Scan> scans;
  std::uint32_t first_index = 0;
  for (const MountedCloud& cloud : clouds) {
    const std::size_t budget =
        total > filter.budget ? filter.budget * cloud.raw.size / total : total;
    Buffer<std::uint32_t> selected;
    Scan scan = select_points(cloud.raw,
                              {filter.min_range_m, filter.max_range_m, budget, filter.keep_times},
                              cpu, indices != nullptr ? &selected : nullptr);
    const Buffer<std::uint32_t> kept = mount(cloud, filter.body, scan);
    for (std::size_t i = 0; indices != nullptr && i < kept.size(); ++i)
      indices->push_back(first_index + selected[kept[i]]);
    first_index += cloud.raw.size;
    if (!kept.empty()) scans.push_back(std::move(scan));
  }
  if (scans.empty()) return {};

  double end_s = -INFINITY;
  for (const Scan& scan : scans) end_s = std::max(end_s, scan.end_s);
  double duration_s = 0;
  std::vector<ScanPart> parts;
  for (const Scan& scan : scans) {
    parts.push_back({scan.points, end_s - scan.end_s});
    duration_s = std::max(duration_s, end_s - scan.end_s + scan.duration_s);
  }
  return {concatenate(parts), end_s, duration_s};
}

Points concatenate(const std::vector<ScanPart>& parts) {
  Points whole;
  std::size_t count = 0;
  for (const ScanPart& part : parts) {
    count += part.points.size();
    if (part.points.rig && !whole.rig) whole.rig.emplace();
  }
  whole.resize(count);
  Columns to = whole.columns();
  for (const ScanPart& part : parts) {
    const Points& points = part.points;
    const Columns from = points.columns();
    const std::size_t size = points.size();
    to = {std::copy_n(from.x, size, to.x), std::copy_n(from.y, size, to.y),
          std::copy_n(from.z, size, to.z),
          std::transform(from.t, from.t + size, to.t,
                         [&](float time_s) { return time_s - static_cast<float>(part.before_s); })};
    if (!whole.rig) continue;
    if (!points.rig) {
      whole.rig->sensors.set(0);
      whole.sensors.insert(whole.sensors.end(), size, 0);
      continue;
    }
    whole.rig->sensors |= points.rig->sensors;
    whole.sensors.insert(whole.sensors.end(), points.sensors.begin(), points.sensors.end());
    for (unsigned sensor = 0; sensor < kMaxSensors; ++sensor) {
      if (points.rig->sensors[sensor]) whole.rig->mounts[sensor] = points.rig->mounts[sensor];
    }
  }
  return whole;
}

}  // namespace mad_icp
