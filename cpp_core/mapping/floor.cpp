#include "mapping/floor.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <limits>
#include <optional>

namespace mad_icp::mapping {
namespace {

constexpr float kNone = std::numeric_limits<float>::quiet_NaN();
constexpr float kFar = 1e9F;
constexpr float kOverheadCost = 1e3F;
constexpr float kBesideWallM = 0.25F;
constexpr float kLongestGapM = 2;
constexpr float kBlindM = 6;     // round a sensor, where it may not see the floor
constexpr float kSlopeRunM = 2;  // over which the floor's slope is carried on beyond its rim
constexpr float kNearRimM = 1.2F;
constexpr float kHiddenSlope = 0.04F;  // by which a floor may fall away unseen

using Cell = Eigen::Array2i;

Cell cell_of(const Point& point) { return voxel_of(point, 1).head<2>(); }

bool contains(const RasterRef& raster, const Cell& cell) {
  return cell.x() >= 0 && cell.y() >= 0 && cell.x() < raster.cols() && cell.y() < raster.rows();
}

// One of the two passes of the chamfer distance: `way` is 1 or -1.
void sweep(Eigen::Ref<Raster>& heights, Raster& distances, int way) {
  const int rows = static_cast<int>(heights.rows());
  const int columns = static_cast<int>(heights.cols());
  for (int y = way > 0 ? 0 : rows - 1; y >= 0 && y < rows; y += way) {
    for (int x = way > 0 ? 0 : columns - 1; x >= 0 && x < columns; x += way) {
      const auto take = [&](int from_x, int from_y, float step) {
        if (from_x < 0 || from_y < 0 || from_x >= columns || from_y >= rows) return;
        if (distances(from_y, from_x) + step >= distances(y, x)) return;
        distances(y, x) = distances(from_y, from_x) + step;
        heights(y, x) = heights(from_y, from_x);
      };
      take(x - way, y, 1);
      take(x, y - way, 1);
      take(x - 1, y - way, M_SQRT2);
      take(x + 1, y - way, M_SQRT2);
    }
  }
}

bool has_any_between(const Raster& raster, const Cell& cell, int reach, float low, float high) {
  const Cell first = (cell - reach).max(0);
  const Cell size = (cell + reach + 1).min(Cell(raster.cols(), raster.rows())) - first;
  const auto values = raster.block(first.y(), first.x(), size.y(), size.x()).array();
  return (values > low && values < high).any();
}

struct Front {
  Cell cell;
  float height_m;
  float run_m;   // since the floor was last seen
  float left_m;  // of the gap that it may cross
};

// The last cell of floor under a ray that goes on down into a drop.
std::optional<Cell> rim_of_drop(const Point& origin, const Point& end, const RasterRef& floor,
                                const Eigen::Ref<const Mask>& is_floor,
                                const FloorOptions& options) {
  if (!contains(floor, cell_of(origin)) || !contains(floor, cell_of(end))) return std::nullopt;
  const int slope_steps = static_cast<int>(kSlopeRunM / options.cell_m) + 1;
  const int steps = static_cast<int>((end - origin).head<2>().norm()) + 1;
  const Point stride = (end - origin) / steps;
  const auto cell_at = [&](int step) { return cell_of(origin + step * stride); };
  const auto floor_at = [&](int step) { return floor(cell_at(step).y(), cell_at(step).x()); };
  int rim = -1;      // the last step above the floor
  float rise_m = 0;  // of the floor, with each step
  for (int step = 0; step < steps; ++step) {
    const float height_m = origin.z() + step * stride.z();
    if (is_floor(cell_at(step).y(), cell_at(step).x())) {
      if (height_m < floor_at(step) - options.highest_step_m) break;  // it is a reflection
      rim = step;
      continue;
    }
    if (rim < 0 || (step - rim - 1) * options.cell_m > kNearRimM) continue;
    if (step == rim + 1)
      rise_m =
          std::min(floor_at(rim) - floor_at(std::max(rim - slope_steps, 0)), 0.0F) / slope_steps;
    if (height_m > floor_at(rim) + (step - rim) * rise_m) continue;
    const float lowest_m = floor_at(rim) + (steps - rim) * (rise_m - kHiddenSlope * options.cell_m);
    if (end.z() < lowest_m - options.highest_step_m) return cell_at(rim);
    break;
  }
  return std::nullopt;
}

}  // namespace

Raster fill_from_nearest(Eigen::Ref<Raster> heights) {
  Raster distances = heights.array().isNaN().cast<float>() * kFar;
  sweep(heights, distances, 1);
  sweep(heights, distances, -1);
  return distances;
}

Ground::Ground(const RasterRef& expected_m)
    : expected_m(expected_m),
      heights_m(Raster::Constant(expected_m.rows(), expected_m.cols(), kNone)),
      costs(Raster::Constant(expected_m.rows(), expected_m.cols(), kFar)),
      tops_m(-costs) {}

void Ground::add(const PointsRef& points, const Eigen::Ref<const Eigen::VectorXf>& doubts_m,
                 const Eigen::Ref<const Eigen::Matrix<bool, Eigen::Dynamic, 1>>& is_overhead,
                 const FloorOptions& options) {
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    const Cell cell = cell_of(points.row(i));
    if (!contains(expected_m, cell)) continue;
    const int x = cell.x();
    const int y = cell.y();
    const float above_m = points(i, 2) - expected_m(y, x);
    if (above_m < options.headroom_m)
      tops_m(y, x) = std::max(tops_m(y, x), points(i, 2) - doubts_m[i]);
    const float cost = std::abs(above_m) + doubts_m[i] + (is_overhead[i] ? kOverheadCost : 0);
    if (cost >= costs(y, x)) continue;
    costs(y, x) = cost;
    heights_m(y, x) = points(i, 2);
  }
}

Raster Ground::grow_floor(const PointsRef& seeds, const FloorOptions& options) const {
  Raster floor = Raster::Constant(costs.rows(), costs.cols(), kNone);
  Raster most_left_m = Raster::Constant(costs.rows(), costs.cols(), -kFar);
  const float step_m = std::max(options.highest_step_m, options.steepest_slope * options.cell_m);
  const int wall_reach = static_cast<int>(kBesideWallM / options.cell_m);
  // Breadth first, but open floor spreads before any gap is crossed.
  std::deque<Front> from_floor;
  std::deque<Front> from_gaps;
  const auto enter = [&](const Front& front) {
    const int x = front.cell.x();
    const int y = front.cell.y();
    if (!contains(floor, front.cell) || !std::isnan(floor(y, x))) return;
    const float rise_m = heights_m(y, x) - front.height_m;
    const float low_m = front.height_m + step_m;
    const float high_m = front.height_m + options.headroom_m;
    if (has_any_between(tops_m, front.cell, 0, low_m, high_m)) return;
    const bool is_own = heights_m(y, x) > options.lowest_m && heights_m(y, x) < options.highest_m;
    if (is_own && std::abs(rise_m) < step_m && costs(y, x) < kOverheadCost) {
      floor(y, x) = front.height_m;
      if (!has_any_between(tops_m, front.cell, wall_reach, low_m, high_m)) {
        const float most_m = options.steepest_slope * front.run_m;
        floor(y, x) += std::clamp(rise_m, -most_m, most_m);
        from_floor.push_back({front.cell, floor(y, x), 0, kLongestGapM});
      } else {
        from_gaps.push_back({front.cell, front.height_m, front.run_m, kLongestGapM});
      }
    } else if (front.left_m > std::max(most_left_m(y, x) + kLongestGapM / 4, 0.0F)) {
      most_left_m(y, x) = front.left_m;
      from_gaps.push_back(front);
    }
  };
  for (Eigen::Index i = 0; i < seeds.rows(); ++i)
    enter({cell_of(seeds.row(i)), seeds(i, 2), options.cell_m, kBlindM});
  const std::array<Cell, 4> ways = {Cell(1, 0), Cell(-1, 0), Cell(0, 1), Cell(0, -1)};
  while (!from_floor.empty() || !from_gaps.empty()) {
    std::deque<Front>& queue = from_floor.empty() ? from_gaps : from_floor;
    const Front front = queue.front();
    queue.pop_front();
    for (const Cell& way : ways) {
      enter({front.cell + way, front.height_m, front.run_m + options.cell_m,
             front.left_m - options.cell_m});
    }
  }
  return floor;
}

void mark_drops(const PointsRef& origins, const PointsRef& ends, const RasterRef& floor,
                const Eigen::Ref<const Mask>& is_floor, const FloorOptions& options,
                Eigen::Ref<Raster> rays) {
  for (Eigen::Index i = 0; i < ends.rows(); ++i) {
    if (const auto rim = rim_of_drop(origins.row(i), ends.row(i), floor, is_floor, options))
      ++rays(rim->y(), rim->x());
  }
}

}  // namespace mad_icp::mapping
