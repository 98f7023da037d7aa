#include "odometry/odometry.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace mad_icp {
namespace {

constexpr std::uint32_t kLeastPoints = 100;
constexpr double kLongestSweep_s = 2;
constexpr double kShortestGap_s = 1e-4;

// Why the scan cannot be used, or nothing.
std::string fault_of(const Scan& scan, std::size_t given) {
  if (given == 0) return "the cloud is empty";
  if (scan.points.size() < kLeastPoints) {
    return "too few points: " + std::to_string(scan.points.size()) + " of " +
           std::to_string(given) + " are finite and between min_range and max_range, and " +
           std::to_string(kLeastPoints) + " are needed";
  }
  if (scan.duration_s > kLongestSweep_s || std::abs(scan.end_s) > kLongestSweep_s) {
    return "point times lie more than 2 s from the stamp: give them in seconds after it";
  }
  return "";
}

}  // namespace

Matrix6 covariance_in_fixed_axes(const Estimate& estimate) {
  const Matrix6 turn = adjoint(Pose(estimate.motion.pose.linear()));
  const Matrix6 turned = turn * estimate.pose_covariance * turn.transpose();
  return (turned + turned.transpose()) / 2;
}

Odometry::Odometry(const Config& config, std::size_t point_budget, bool validate_planes)
    : config_(config),
      cpu_(config.threads),
      builder_(
          {static_cast<float>(config.b_max), static_cast<float>(config.b_min), validate_planes},
          cpu_),
      map_(config.keyframes),
      candidates_(config.keyframe_by_information),
      filter_{config.min_range, config.max_range, point_budget, config.deskew} {}

Estimate Odometry::register_scan(const RawCloud& cloud, std::int64_t stamp_ns,
                                 const AuxiliaryReadings& readings, double deadline_s) {
  const Deadline deadline(deadline_s);
  cpu_.pool.wake();
  stage_start_s_ = 0;
  for (auto& [name, seconds] : stage_seconds_) seconds = 0;
  const auto scan = std::make_shared<const Scan>(select_points(cloud, filter_, cpu_));
  end_stage("filter", deadline);

  Estimate skipped;
  skipped.status = Status::kSkipped;
  skipped.reason = fault_of(*scan, cloud.size);
  if (!skipped.reason.empty()) return skipped;
  const std::int64_t end_ns = stamp_ns + std::llround(scan->end_s * 1e9);
  if (last_gap_s_ > kSuspectGap_s && before_last_.stamp_ns < end_ns && end_ns < last_.stamp_ns) {
    last_ = before_last_;
    take_back();
  }
  const double dt_s = has_time_ ? 1e-9 * static_cast<double>(end_ns - last_.stamp_ns) : 0;
  if (has_time_ && dt_s < kShortestGap_s) {
    skipped.reason = "the scan ends no later than the one before";
    return skipped;
  }

  before_last_ = last_;
  last_gap_s_ = dt_s;
  last_ = track({scan, dt_s, readings, deadline});
  last_.stamp_ns = end_ns;
  has_time_ = true;
  return last_;
}

void Odometry::restart() {
  map_.clear();
  candidates_.clear();
  has_time_ = false;
  last_gap_s_ = 0;
}

Points Odometry::deskewed(const RawCloud& cloud) {
  PointFilter all = filter_;
  all.budget = std::numeric_limits<std::size_t>::max();
  Points points;
  deskew(select_points(cloud, all, cpu_).points, last_.motion.sweep_motion(), cpu_, points);
  return points;
}

void Odometry::end_stage(const char* name, const Deadline& clock) {
  const double now_s = clock.elapsed_s();
  stage_seconds_[name] += now_s - std::exchange(stage_start_s_, now_s);
}

}  // namespace mad_icp
