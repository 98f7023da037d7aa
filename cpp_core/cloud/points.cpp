#include "cloud/points.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>

namespace mad_icp {
namespace {

constexpr std::size_t kChunks = 8;
constexpr std::uint32_t kRanks = 1024;  // the last one marks a point that is dropped
constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Tally {
  std::array<std::uint32_t, kRanks> points_of_rank{};
  float earliest_s = kInfinity;
  float latest_s = -kInfinity;
};

Span chunk_of(std::size_t size, std::size_t chunk) {
  return {static_cast<std::uint32_t>(size * chunk / kChunks),
          static_cast<std::uint32_t>(size * (chunk + 1) / kChunks)};
}

std::uint32_t bits_of(float value) {
  std::uint32_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

// The logarithm of chance / range^2, in 16 steps an octave. Keeping the lowest ranks keeps each
// point with a probability that grows as its range squared, which evens out the density.
std::uint32_t rank_of(const float* xyz, float range2) {
  std::uint32_t hash =
      (bits_of(xyz[0]) * 0x9E3779B1U) ^ (bits_of(xyz[1]) * 0x85EBCA77U) ^ bits_of(xyz[2]);
  hash = (hash ^ (hash >> 15U)) * 0xC2B2AE3DU;
  const auto chance = static_cast<float>(static_cast<std::int32_t>(hash >> 16U) + 1);
  const int octaves16 =
      static_cast<int>(bits_of(chance) >> 19U) - static_cast<int>(bits_of(range2) >> 19U);
  return std::clamp(octaves16 + 24 * 16, 0, static_cast<int>(kRanks) - 2);
}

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

Tally rank_points(const RawCloud& cloud, const PointFilter& filter, Span span,
                  std::uint16_t* ranks) {
  // Drivers mark a missing return with zeros, so those go even if no least range is set.
  const auto min2 = static_cast<float>(std::max(filter.min_range_m * filter.min_range_m, 1e-6));
  const auto max2 = static_cast<float>(filter.max_range_m * filter.max_range_m);
  const float body2 = reach2_of(filter.body);
  Tally tally;
  for (std::size_t i = span.begin; i < span.end; ++i) {
    const float* p = cloud.xyz + 3 * i;
    const float range2 = p[0] * p[0] + p[1] * p[1] + p[2] * p[2];
    const float time = cloud.offsets_s != nullptr ? cloud.offsets_s[i] : 0;
    std::uint32_t rank = kRanks - 1;
    if (range2 >= min2 && range2 <= max2 && std::isfinite(time) &&
        (range2 > body2 || !filter.body.contains(Eigen::Vector3f(p)))) {
      rank = rank_of(p, range2);
      tally.earliest_s = std::min(tally.earliest_s, time);
      tally.latest_s = std::max(tally.latest_s, time);
    }
    ranks[i] = static_cast<std::uint16_t>(rank);
    ++tally.points_of_rank[rank];
  }
  return tally;
}

// Fills `place` with the points of `span` that rank below the cut.
void copy_points(const RawCloud& cloud, const std::uint16_t* ranks, std::uint32_t cut, Span span,
                 Span place, const Scan& scan) {
  const Columns to = scan.points.columns();
  const auto end_s = static_cast<float>(scan.end_s);
  for (std::size_t i = span.begin, next = place.begin; next < place.end; ++i) {
    to.x[next] = cloud.xyz[3 * i];
    to.y[next] = cloud.xyz[3 * i + 1];
    to.z[next] = cloud.xyz[3 * i + 2];
    to.t[next] = scan.duration_s > 0 ? cloud.offsets_s[i] - end_s : 0;
    next += static_cast<std::size_t>(ranks[i] < cut);  // a branch here would be unpredictable
  }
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
    tallies[chunk] = rank_points(cloud, filter, chunk_of(cloud.size, chunk), ranks.data());
  });

  std::uint32_t cut = 0;
  std::array<std::uint32_t, kChunks> kept{};
  for (std::size_t total = 0; cut < kRanks - 1; ++cut) {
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
    earliest_s = std::min(earliest_s, tallies[chunk].earliest_s);
    latest_s = std::max(latest_s, tallies[chunk].latest_s);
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
    copy_points(cloud, ranks.data(), cut, chunk_of(cloud.size, chunk),
                {starts[chunk], starts[chunk + 1]}, scan);
  });
  return scan;
}

Points gather(const Points& points, const Buffer<std::uint32_t>& indices) {
  Points chosen;
  chosen.resize(indices.size());
  const Columns from = points.columns();
  const Columns to = chosen.columns();
  for (const auto column : {&Columns::x, &Columns::y, &Columns::z, &Columns::t}) {
    for (std::size_t i = 0; i < indices.size(); ++i) (to.*column)[i] = (from.*column)[indices[i]];
  }
  chosen.rig = points.rig;
  for (std::size_t i = 0; points.rig && i < indices.size(); ++i)
    chosen.sensors.push_back(points.sensors[indices[i]]);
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
    cpu.simd.deskew(measured.columns(), deskewed.columns(), chunk_of(measured.size(), chunk),
                    sweep);
  });
}

}  // namespace mad_icp
