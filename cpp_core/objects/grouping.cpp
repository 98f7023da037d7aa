#include "objects/grouping.hpp"

#include <algorithm>
#include <cmath>

#include "cloud/thinning.hpp"
#include "objects/cross_section.hpp"

namespace mad_icp {
namespace {

struct GroupingOptions {
  float cell_m = 0.22F;
  float cell_rad = 0.036F;
  // Thinning. A scan of `dense_points` keeps all that are beyond its mean range.
  double dense_points = 30000;
  double least_mean_range_m = 5;
  float points_across_cell = 4;
  float points_per_range_m = 12;
};
constexpr GroupingOptions kOptions;

constexpr int kSide = 60;  // cells; all of space is within 1 / cell_rad of the middle
constexpr std::size_t kCells = std::size_t{kSide} * kSide * kSide;
constexpr unsigned kSpotBits = 18;
constexpr std::int16_t kEmpty = -1;
constexpr std::int16_t kOccupied = -2;
constexpr std::size_t kChunks = 8;

// Cells grow with range, so that the rings of a 16-beam sensor stay neighbours.
float cell_size_m(float range_m) { return kOptions.cell_m + kOptions.cell_rad * range_m; }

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

// The same for points that are too close to tell an object anything new.
std::uint32_t spot_of(const Point& point, float range_m) {
  const Point place = kOptions.points_across_cell * in_cells(point, range_m);
  auto hash = static_cast<std::uint32_t>(kOptions.points_per_range_m * range_m);
  for (const float cells : place) hash = (hash + static_cast<std::uint32_t>(cells)) * 0x9E3779B1U;
  return hash >> (32 - kSpotBits);
}

std::vector<Indices> protruding(const Points& deskewed, const Structure& structure, Cpu& cpu) {
  const Columns at = deskewed.columns();
  std::optional<CrossSection> section;
  // In the open, the outline would be the trees.
  if (const auto axis = structure.axis(); axis && structure.is_enclosed())
    section.emplace(deskewed, *axis);
  std::vector<Indices> found(kChunks);
  cpu.pool.for_each(kChunks, [&](std::size_t chunk) {
    select(chunk_of(deskewed.size(), chunk, kChunks), found[chunk], [&](std::size_t i) {
      const Point point(at.x[i], at.y[i], at.z[i]);
      const float range_m = point.norm();
      return is_usable_range(range_m) && !structure.contains(point, range_m) &&
             !(section && section->is_on_outline(point, range_m));
    });
  });
  return found;
}

void keep_one_in_each_spot(const Points& deskewed, std::vector<Indices>& lists) {
  const Columns at = deskewed.columns();
  std::vector<bool> taken(1U << kSpotBits);
  for (Indices& indices : lists) {
    std::size_t count = 0;
    for (const std::uint32_t i : indices) {
      const Point point(at.x[i], at.y[i], at.z[i]);
      const std::uint32_t spot = spot_of(point, point.norm());
      indices[count] = i;
      count += static_cast<std::size_t>(!taken[spot]);
      taken[spot] = true;
    }
    indices.resize(count);
  }
}

Buffer<Return> returns_of(const Points& measured, const Points& deskewed,
                          const std::vector<Indices>& lists, Cpu& cpu) {
  const Columns raw = measured.columns();
  const Columns at = deskewed.columns();
  const std::vector<std::size_t> starts = starts_of(lists);
  Buffer<Return> returns(starts.back());
  cpu.pool.for_each(lists.size(), [&](std::size_t list) {
    std::size_t next = starts[list];
    for (const std::size_t i : lists[list]) {
      const Point point(at.x[i], at.y[i], at.z[i]);
      const Point ray = measured.as_measured(i);
      returns[next++] = {point, point.norm(), Point(raw.x[i], raw.y[i], raw.z[i]),
                         ray.z() / ray.norm(), cell_of(point)};
    }
  });
  return returns;
}

void flood_fill(int first, std::int16_t label, std::vector<std::int16_t>& labels) {
  std::vector<int> cells = {first};
  labels[first] = label;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    for (const int x : {-kSide * kSide, 0, kSide * kSide}) {
      for (const int y : {-kSide, 0, kSide}) {
        const int middle = cells[i] + x + y;
        for (int cell = middle - 1; cell <= middle + 1; ++cell) {
          if (labels[cell] != kOccupied) continue;
          labels[cell] = label;
          cells.push_back(cell);
        }
      }
    }
  }
}

std::vector<Group> connected_components(const Buffer<Return>& returns) {
  std::vector<std::int16_t> labels(kCells, kEmpty);
  for (const Return& one : returns) labels[one.cell] = kOccupied;
  std::vector<std::size_t> sizes;
  for (const Return& one : returns) {
    if (labels[one.cell] == kOccupied) {
      flood_fill(one.cell, static_cast<std::int16_t>(sizes.size()), labels);
      sizes.push_back(0);
    }
    ++sizes[labels[one.cell]];
  }
  std::vector<Group> components(sizes.size());
  for (std::size_t i = 0; i < sizes.size(); ++i) components[i].reserve(sizes[i]);
  for (const Return& one : returns) components[labels[one.cell]].push_back(one);
  return components;
}

}  // namespace

float area_m2_of(const Group& group, float range_m) {
  std::vector<bool> seen(kCells);
  float count = 0;
  for (const Return& one : group) {
    count += static_cast<float>(!seen[one.cell]);
    seen[one.cell] = true;
  }
  return count * cell_size_m(range_m) * cell_size_m(range_m);
}

Protrusions find_protrusions(const Points& measured, const Motion& motion,
                             const Structure& structure, double mean_range_m, Cpu& cpu) {
  Protrusions found = {thinned(measured, mean_range_m, cpu), {}, {}};
  deskew(found.measured, motion.sweep_motion(), cpu, found.deskewed);
  found.indices = protruding(found.deskewed, structure, cpu);
  return found;
}

std::vector<Group> grouped(Protrusions protrusions, Cpu& cpu) {
  auto& [measured, deskewed, indices] = protrusions;
  keep_one_in_each_spot(deskewed, indices);
  std::vector<Group> groups = connected_components(returns_of(measured, deskewed, indices, cpu));
  cpu.pool.for_each(groups.size(), [&](std::size_t i) {
    std::sort(groups[i].begin(), groups[i].end(),
              [](const Return& a, const Return& b) { return a.range_m < b.range_m; });
  });
  return groups;
}

}  // namespace mad_icp
