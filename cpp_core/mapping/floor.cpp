#include "mapping/floor.hpp"

#include <algorithm>
#include <deque>
#include <limits>
#include <utility>

namespace mad_icp::mapping {
namespace {

constexpr float kRoughnessM = 0.04F;
constexpr float kLongestRunM = 2;    // over which the floor may rise unseen
constexpr float kFootprintRunM = 1;  // allows for an error in the sensor's height
constexpr float kHeadroomM = 0.7F;   // a point with others this near above it is part of a wall
constexpr int kEnd = -1;

// The points of each cell of a raster, as linked lists.
class Cells {
 public:
  Cells(const PointsRef& points, const PointsRef& footprints, float cell_m)
      : per_metre_(1 / cell_m), next_(points.rows()) {
    low_ = points.colwise().minCoeff().cwiseMin(footprints.colwise().minCoeff());
    const Point high = points.colwise().maxCoeff().cwiseMax(footprints.colwise().maxCoeff());
    size_ = voxel_of(high - low_, per_metre_).head<2>().array() + 1;
    first_.assign(size_.prod(), kEnd);
    for (int i = 0; i < points.rows(); ++i)
      next_[i] = std::exchange(first_[number_of(place_of(points.row(i)))], i);
  }

  [[nodiscard]] std::size_t count() const { return first_.size(); }
  [[nodiscard]] Eigen::Array2i place_of(const Point& point) const {
    return voxel_of(point - low_, per_metre_).head<2>();
  }
  [[nodiscard]] bool contains(const Eigen::Array2i& place) const {
    return (place >= 0).all() && (place < size_).all();
  }
  [[nodiscard]] int number_of(const Eigen::Array2i& place) const {
    return place.y() * size_.x() + place.x();
  }
  template <class Visit>
  void for_each_point(int cell, Visit visit) const {
    for (int i = first_[cell]; i != kEnd; i = next_[i]) visit(i);
  }

 private:
  float per_metre_;
  Point low_;
  Eigen::Array2i size_;
  std::vector<int> first_, next_;
};

struct Front {
  Eigen::Array2i place;
  FloorUnder floor;
  float run_m;  // since the floor was last seen
};

// Takes in what a cell shows, and says whether that is floor.
bool step_onto(Front& front, const Cells& cells, const PointsRef& points,
               const FloorOptions& options) {
  const auto rise_m = [&](float run_m) {
    return kRoughnessM + options.steepest_slope * std::min(run_m + options.cell_m, kLongestRunM);
  };
  const int cell = cells.number_of(front.place);
  const float expected_m = front.floor.height_m;
  float lowest_m = std::numeric_limits<float>::infinity();
  cells.for_each_point(cell, [&](int i) {  // what is far below is a reflection, or another storey
    if (points(i, 2) > expected_m - rise_m(front.run_m))
      lowest_m = std::min(lowest_m, points(i, 2));
  });
  if (lowest_m > expected_m + rise_m(front.run_m)) {
    if (lowest_m > expected_m + kHeadroomM) front.run_m += options.cell_m;
    return false;
  }
  bool is_flat = true;
  cells.for_each_point(cell, [&](int i) {
    const float above_m = points(i, 2) - lowest_m;
    is_flat &= above_m < rise_m(options.cell_m / 2) || above_m > kHeadroomM;
  });
  if (!is_flat) return false;
  const bool is_joined = std::abs(lowest_m - front.floor.sure_height_m) < rise_m(options.cell_m);
  front.floor = {lowest_m, is_joined ? lowest_m : front.floor.sure_height_m};
  front.run_m = 0;
  return true;
}

}  // namespace

std::vector<FloorUnder> find_floor(const PointsRef& points, const PointsRef& footprints,
                                   const FloorOptions& options) {
  std::vector<FloorUnder> floors(points.rows());
  if (floors.empty()) return floors;
  const Cells cells(points, footprints, options.cell_m);
  std::vector<bool> is_done(cells.count());
  // Breadth first, but floor that was seen spreads before any gap is crossed.
  std::deque<Front> from_floor;
  std::deque<Front> from_gaps;
  for (Eigen::Index i = 0; i < footprints.rows(); ++i) {
    const float height_m = footprints(i, 2);
    from_gaps.push_back({cells.place_of(footprints.row(i)), {height_m, height_m}, kFootprintRunM});
  }
  while (!from_floor.empty() || !from_gaps.empty()) {
    std::deque<Front>& queue = from_floor.empty() ? from_gaps : from_floor;
    Front front = queue.front();
    queue.pop_front();
    const int cell = cells.number_of(front.place);
    if (is_done[cell]) continue;
    is_done[cell] = true;
    const bool is_floor = step_onto(front, cells, points, options);
    cells.for_each_point(cell, [&](int i) { floors[i] = front.floor; });
    for (const auto& [x, y] : {std::pair(1, 0), {-1, 0}, {0, 1}, {0, -1}}) {
      const Eigen::Array2i next = front.place + Eigen::Array2i(x, y);
      if (cells.contains(next) && !is_done[cells.number_of(next)])
        (is_floor ? from_floor : from_gaps).push_back({next, front.floor, front.run_m});
    }
  }
  return floors;
}

}  // namespace mad_icp::mapping
