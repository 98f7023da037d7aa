#include "odometry/sweep_joiner.hpp"

#include <algorithm>
#include <utility>

#include "cloud/merge.hpp"

namespace mad_icp {
namespace {

struct JoinerOptions {
  double whole_s = 0.095;          // parts are joined until they span this
  double shortest_whole_s = 0.03;  // no LiDAR scans its whole view faster
  std::size_t most_parts = 64;     // whatever their stamps say
  double longest_part_s = 0.11;
  double shared_below = 0.2;  // the share of its directions that a part has in common with the next
  std::uint32_t counted_points = 4096;
};
constexpr JoinerOptions kOptions;

std::bitset<kDirectionCells> directions_of(const Points& points) {
  const Columns at = points.columns();
  std::bitset<kDirectionCells> directions;
  const std::uint32_t stride =
      (points.size() / kOptions.counted_points) | 1U;  // odd, to meet all beams
  for (std::uint32_t i = 0; i < points.size(); i += stride)
    directions.set(direction_cell({at.x[i], at.y[i], at.z[i]}));
  return directions;
}

Sweep joined(const std::vector<Sweep>& parts) {
  if (parts.size() == 1) return parts.front();
  double dt_s = 0;
  for (const Sweep& part : parts) dt_s += part.dt_s;
  std::optional<WheelTwist> wheels = parts.back().wheels;
  Vector6 wheel_travel = Vector6::Zero();
  std::vector<ScanPart> points;
  double before_s = dt_s;
  for (const Sweep& part : parts) {
    before_s -= part.dt_s;
    points.push_back({part.scan->points, before_s});
    if (part.wheels) {
      wheel_travel += part.dt_s * part.wheels->twist;
    } else {
      wheels.reset();
    }
  }
  if (wheels) wheels->twist = wheel_travel / dt_s;
  const Sweep& first = parts.front();
  Scan scan = {concatenate(points), parts.back().scan->end_s,
               dt_s - first.dt_s + first.scan->duration_s};
  const bool is_first = first.dt_s == 0;
  return {std::make_shared<const Scan>(std::move(scan)), is_first ? 0 : dt_s, wheels,
          is_first ? dt_s : 0};
}

}  // namespace

std::optional<Sweep> SweepJoiner::add(const Sweep& cloud) {
  const Directions directions = directions_of(cloud.scan->points);
  const Directions last = std::exchange(last_directions_, directions);
  if (last.none()) {
    parts_ = {cloud};
    return cloud;
  }
  const double duration_s = cloud.scan->duration_s;
  const bool is_brief =
      duration_s > 0 && std::max(duration_s, cloud.dt_s) < kOptions.shortest_whole_s;
  const bool looks_elsewhere =
      static_cast<double>((directions & last).count()) <
      kOptions.shared_below * static_cast<double>(std::min(directions.count(), last.count()));
  const bool is_part = cloud.dt_s < kOptions.longest_part_s && (is_brief || looks_elsewhere);

  if (!is_part && parts_.size() == 1 && parts_.front().dt_s == 0) parts_.clear();
  if (cloud.dt_s >= kOptions.longest_part_s) {  // what came before a gap cannot be deskewed with it
    Sweep late = cloud;
    late.dt_s += pending_s();
    parts_.clear();
    return late;
  }
  parts_.push_back(cloud);
  const double span_s = pending_s() + (parts_.front().dt_s == 0 ? cloud.dt_s : 0);
  if (is_part && parts_.size() < kOptions.most_parts &&
      (parts_.size() < 2 || span_s < kOptions.whole_s))
    return std::nullopt;
  return joined(std::exchange(parts_, {}));
}

double SweepJoiner::pending_s() const {
  double seconds = 0;
  for (const Sweep& part : parts_) seconds += part.dt_s;
  return seconds;
}

}  // namespace mad_icp
