#include "cloud/points.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace mad_icp {
namespace {

constexpr std::size_t kChunks = 8;
constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct TimeSpan {
  float earliest_s, latest_s;
};

struct Tally {
  std::array<std::uint32_t, kDroppedRank + 1> points_of_rank{};
  TimeSpan times = {0, 0};
};

// The squared range beyond which no point is on the body.
float reach2_of(const Body& body) {
  const Eigen::Vector3f sensor = body.base_from_sensor.translation();
  float reach2 = -1;
  for (const Eigen::AlignedBox3f& box : body.boxes) {
    const Eigen::Vector3f farthest =
        (box.min() - sensor).cwiseAbs().cwiseMax((box.max() - sensor).cwiseAbs());
    reach2 = std::max(reach2, farthest.squaredNorm());
  }
  return reach2;
}

void drop_body(const float* xyz, const Body& body, Span span, std::uint16_t* ranks) {
  const float reach2 = reach2_of(body);
  for (std::size_t i = span.begin; i < span.end; ++i) {
    const Eigen::Vector3f point(xyz + 3 * i);
    if (point.squaredNorm() <= reach2 && body.contains(point)) ranks[i] = kDroppedRank;
  }
}

// Drops the points whose time is not finite.
TimeSpan span_of(const float* times_s, Span span, std::uint16_t* ranks) {
  TimeSpan times = {kInfinity, -kInfinity};
  for (std::size_t i = span.begin; i < span.end; ++i) {
    if (!std::isfinite(times_s[i])) ranks[i] = kDroppedRank;
    if (ranks[i] == kDroppedRank) continue;
    times = {std::min(times.earliest_s, times_s[i]), std::max(times.latest_s, times_s[i])};
  }
  return times;
}

Tally rank_points(const RawCloud& cloud, const PointFilter& filter, Span span,
                  const SimdLoops& simd, std::uint16_t* ranks) {
  // Drivers mark a missing return with zeros, so those go even if no least range is set.
  const auto min_m2 = static_cast<float>(std::max(filter.min_range_m * filter.min_range_m, 1e-6));
  const auto max_m2 = static_cast<float>(filter.max_range_m * filter.max_range_m);
  simd.rank(cloud.xyz, span, min_m2, max_m2, ranks);
  if (!filter.body.boxes.empty()) drop_body(cloud.xyz, filter.body, span, ranks);
  Tally tally;
  if (cloud.offsets_s != nullptr) tally.times = span_of(cloud.offsets_s, span, ranks);
  for (std::size_t i = span.begin; i < span.end; ++i) ++tally.points_of_rank[ranks[i]];
  return tally;
}

// Copies the points of `span` that rank below the cut into the scan, from its point `first` on.
void copy_points(const RawCloud& cloud, const std::uint16_t* ranks, std::uint32_t cut, Span span,
                 std::size_t first, const Scan& scan) {
  const Columns to = scan.points.columns();
  const auto end_s = static_cast<float>(scan.end_s);
  Indices kept;
  std::size_t next = first;
  for (const std::size_t i : select(span, kept, [=](std::size_t i) { return ranks[i] < cut; })) {
    to.x[next] = cloud.xyz[3 * i];
    to.y[next] = cloud.xyz[3 * i + 1];
    to.z[next] = cloud.xyz[3 * i + 2];
    to.t[next++] = scan.duration_s > 0 ? cloud.offsets_s[i] - end_s : 0;
  }
}

Points with_room_for(std::size_t count, const Points& like) {
  Points points;
  points.resize(count);
  points.rig = like.rig;
  if (like.rig) points.sensors.resize(count);
  return points;
}

void copy_chosen(const Points& points, const Indices& indices, std::size_t first, Points& chosen) {
  const Columns from = points.columns();
  const Columns to = chosen.columns();
  for (std::size_t i = 0; i < indices.size(); ++i) {
    to.x[first + i] = from.x[indices[i]];
    to.y[first + i] = from.y[indices[i]];
    to.z[first + i] = from.z[indices[i]];
    to.t[first + i] = from.t[indices[i]];
  }
  for (std::size_t i = 0; points.rig && i < indices.size(); ++i)
    chosen.sensors[first + i] = points.sensors[indices[i]];
}

}  // namespace

bool Body::contains(const Eigen::Vector3f& in_sensor) const {
  const Eigen::Vector3f point = base_from_sensor * in_sensor;
  return std::any_of(boxes.begin(), boxes.end(),
                     [&](const Eigen::AlignedBox3f& box) { return box.contains(point); });
}

Scan select_points(const RawCloud& cloud, const PointFilter& filter, Cpu& cpu,
                   Buffer<std::uint32_t>* indices) {
  Buffer<std::uint16_t> ranks(cloud.size);
  std::vector<Tally> tallies(kChunks);
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    tallies[chunk] =
        rank_points(cloud, filter, chunk_of(cloud.size, chunk, kChunks), cpu.simd, ranks.data());
  });

  std::uint32_t cut = 0;
  std::array<std::uint32_t, kChunks> kept{};
  for (std::size_t total = 0; cut < kDroppedRank; ++cut) {
    for (const Tally& tally : tallies) total += tally.points_of_rank[cut];
    if (total > filter.budget) break;
    for (std::size_t chunk = 0; chunk < kChunks; ++chunk)
      kept[chunk] += tallies[chunk].points_of_rank[cut];
  }

  std::array<std::uint32_t, kChunks + 1> starts{};
  float earliest_s = kInfinity;
  float latest_s = -kInfinity;
  for (std::size_t chunk = 0; chunk < kChunks; ++chunk) {
    starts[chunk + 1] = starts[chunk] + kept[chunk];
    earliest_s = std::min(earliest_s, tallies[chunk].times.earliest_s);
    latest_s = std::max(latest_s, tallies[chunk].times.latest_s);
  }
  for (std::uint32_t i = 0; indices != nullptr && i < cloud.size; ++i) {
    if (ranks[i] < cut) indices->push_back(i);
  }
  Scan scan;
  if (starts.back() == 0) return scan;
  scan.points.resize(starts.back());
  scan.end_s = latest_s;
  scan.duration_s = filter.keep_times ? scan.end_s - earliest_s : 0;
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    copy_points(cloud, ranks.data(), cut, chunk_of(cloud.size, chunk, kChunks), starts[chunk],
                scan);
  });
  return scan;
}

Points gather(const Points& points, const Indices& indices) {
  Points chosen = with_room_for(indices.size(), points);
  copy_chosen(points, indices, 0, chosen);
  return chosen;
}

Points gather(const Points& points, const std::vector<Indices>& lists, Cpu& cpu) {
  const std::vector<std::size_t> starts = starts_of(lists);
  Points chosen = with_room_for(starts.back(), points);
  cpu.pool.for_each(lists.size(),
                    [&](std::size_t i) { copy_chosen(points, lists[i], starts[i], chosen); });
  return chosen;
}

Points in_range(const Points& points, double from_m, double to_m) {
  Buffer<std::uint32_t> kept;
  for (std::uint32_t i = 0; i < points.size(); ++i) {
    const float range2 = points.as_measured(i).squaredNorm();
    if (range2 >= from_m * from_m && range2 <= to_m * to_m) kept.push_back(i);
  }
  return gather(points, kept);
}

void deskew(const Points& measured, const SweepMotion& sweep, Cpu& cpu, Points& deskewed) {
  deskewed.resize(measured.size());
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    cpu.simd.deskew(measured.columns(), deskewed.columns(),
                    chunk_of(measured.size(), chunk, kChunks), sweep);
  });
}

}  // namespace mad_icp
