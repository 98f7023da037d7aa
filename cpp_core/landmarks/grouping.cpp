#include "landmarks/grouping.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "cloud/thinning.hpp"
#include "landmarks/cross_section.hpp"

namespace mad_icp {
namespace {

struct GroupingOptions {
  float cell_m = 0.22F;
  float cell_rad = 0.036F;
  float gap_m = 0.25F;  // in range, between two objects in one cell
  float gap_ratio = 0.02F;
  // Thinning. A scan of `dense_points` keeps all that are beyond its mean range.
  double dense_points = 30000;
  double least_mean_range_m = 5;
  float points_across_cell = 4;
  float points_per_range_m = 12;
};
constexpr GroupingOptions kOptions;

constexpr int kSide = 60;  // cells; all of space is within 1 / cell_rad of the middle
constexpr std::int16_t kEmpty = -1;
constexpr std::int16_t kOccupied = -2;
constexpr std::size_t kChunks = 8;

Point in_cells(const Point& point, float range_m) {
  return point / cell_size_m(range_m) + Point::Constant(kSide / 2.0F);
}

int cell_of(const Point& point) {
  const Eigen::Vector3i cell = in_cells(point, point.norm()).cast<int>();
  return (cell.x() * kSide + cell.y()) * kSide + cell.z();
}

// Near the sensor there are far more points than an object needs.
Points thinned(const Points& points, double mean_range_m, Cpu& cpu) {
  const double reach_m = std::max(mean_range_m, kOptions.least_mean_range_m);
  const double dense_m = reach_m * std::sqrt(points.size() / kOptions.dense_points);
  return thinned_within(points, static_cast<float>(dense_m), cpu);
}

// The points off the structure.
std::vector<Return> protruding(const Points& measured, const Motion& motion,
                               const Structure& structure, Cpu& cpu) {
  Points deskewed;
  deskew(measured, motion.sweep_motion(), cpu, deskewed);
  const Columns at = deskewed.columns();
  std::optional<CrossSection> section;
  // In the open, the outline would be the trees.
  if (const auto axis = structure.axis(); axis && structure.is_enclosed())
    section.emplace(deskewed, *axis);
  std::array<std::vector<std::uint32_t>, kChunks> found;
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    const std::size_t end = deskewed.size() * (chunk + 1) / kChunks;
    for (std::size_t i = deskewed.size() * chunk / kChunks; i < end; ++i) {
      const Point point(at.x[i], at.y[i], at.z[i]);
      const float range_m = point.norm();
      if (is_usable_range(range_m) && !structure.contains(point, range_m) &&
          !(section && section->is_on_outline(point, range_m)))
        found[chunk].push_back(i);
    }
  });

  constexpr unsigned kHashBits = 18;
  std::vector<bool> taken(1U << kHashBits);
  std::vector<Return> returns;
  const Columns raw = measured.columns();
  for (const auto& indices : found) {
    for (const std::uint32_t i : indices) {
      const Point point(at.x[i], at.y[i], at.z[i]);
      const float range_m = point.norm();
      const Point place = kOptions.points_across_cell * in_cells(point, range_m);
      auto hash = static_cast<std::uint32_t>(kOptions.points_per_range_m * range_m);
      for (const float cells : place)
        hash = (hash + static_cast<std::uint32_t>(cells)) * 0x9E3779B1U;
      if (taken[hash >> (32 - kHashBits)]) continue;
      taken[hash >> (32 - kHashBits)] = true;
      const Point ray = measured.as_measured(i);
      returns.push_back({point, range_m, Point(raw.x[i], raw.y[i], raw.z[i]), ray.z() / ray.norm(),
                         cell_of(point)});
    }
  }
  return returns;
}

void flood_fill(int first, std::int16_t label, std::vector<std::int16_t>& labels) {
  std::vector<int> cells = {first};
  labels[first] = label;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    for (int step = 0; step < 27; ++step) {
      const int cell =
          cells[i] + ((step / 9 - 1) * kSide + step / 3 % 3 - 1) * kSide + step % 3 - 1;
      if (labels[cell] != kOccupied) continue;
      labels[cell] = label;
      cells.push_back(cell);
    }
  }
}

// Connected components of the cells. These are long along the ray, so a gap in range parts them
// too.
std::vector<Group> group(const std::vector<Return>& returns) {
  std::vector<std::int16_t> labels(std::size_t{kSide} * kSide * kSide, kEmpty);
  for (const Return& one : returns) labels[one.cell] = kOccupied;
  std::vector<Group> components;
  for (const Return& one : returns) {
    if (labels[one.cell] == kOccupied) {
      flood_fill(one.cell, static_cast<std::int16_t>(components.size()), labels);
      components.emplace_back();
    }
    components[labels[one.cell]].push_back(one);
  }
  std::vector<Group> groups;
  for (Group& component : components) {
    std::sort(component.begin(), component.end(),
              [](const Return& a, const Return& b) { return a.range_m < b.range_m; });
    float last_m = -1;
    for (const Return& one : component) {
      if (one.range_m - last_m > kOptions.gap_m + kOptions.gap_ratio * last_m)
        groups.emplace_back();
      groups.back().push_back(one);
      last_m = one.range_m;
    }
  }
  return groups;
}

}  // namespace

float cell_size_m(float range_m) { return kOptions.cell_m + kOptions.cell_rad * range_m; }

std::vector<Group> group_protrusions(const Points& measured, const Motion& motion,
                                     const Structure& structure, double mean_range_m, Cpu& cpu) {
  return group(protruding(thinned(measured, mean_range_m, cpu), motion, structure, cpu));
}

}  // namespace mad_icp
