#include "odometry/odometry.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

namespace mad_icp {
namespace {

struct InputOptions {
  double longest_sweep_s = 2;
  std::int64_t kept_imu_ns = 6'000'000'000;  // for finding its calibration
};
constexpr InputOptions kOptions;

// Why the scan cannot be used, or nothing.
std::string fault_of(const Scan& scan, std::size_t given, bool has_body) {
  if (given == 0) return "the cloud is empty";
  if (scan.points.size() < kLeastPoints) {
    return "too few points: " + std::to_string(scan.points.size()) + " of " +
           std::to_string(given) + " are finite and between min_range and max_range" +
           (has_body ? " and outside self_filter_boxes" : "") + ", and " +
           std::to_string(kLeastPoints) + " are needed";
  }
  if (scan.duration_s > kOptions.longest_sweep_s ||
      std::abs(scan.end_s) > kOptions.longest_sweep_s) {
    return "point times lie more than 2 s from the stamp: give them in seconds after it";
  }
  return "";
}

Estimate skipped(std::string reason) {
  Estimate estimate;
  estimate.status = Status::kSkipped;
  estimate.reason = std::move(reason);
  return estimate;
}

}  // namespace

Estimator::Estimator(const Config& config, std::size_t point_budget, bool validate_planes)
    : config_(config),
      cpu_(config.threads),
      builder_(
          {static_cast<float>(config.b_max), static_cast<float>(config.b_min), validate_planes},
          cpu_),
      filter_{config.min_range, config.max_range, point_budget, config.deskew} {}

Estimate Estimator::register_scan(const Clouds& clouds, std::int64_t stamp_ns,
                                  const std::optional<WheelTwist>& wheels, double deadline_s) {
  const Deadline deadline(deadline_s);
  cpu_.pool.wake();
  for (auto& [name, seconds] : stage_seconds_) seconds = 0;

  const auto scan = preprocess(clouds);
  const std::string fault = fault_of(*scan, count_points(clouds), !filter_.body.boxes.empty());
  if (!fault.empty()) return skipped(fault);

  const std::int64_t end_ns = stamp_ns + std::llround(scan->end_s * 1e9);
  const TimestampResult time = timestamps_.check({stamp_ns, end_ns});
  if (time.action == TimestampResult::kReject) return skipped(time.reason);
  if (time.action == TimestampResult::kRollBack) roll_back();
  if (time.action == TimestampResult::kRestart) restart();

  Estimate estimate = track({scan, time.dt_s, end_ns, wheels, deadline});
  estimate.stamp_ns = end_ns;
  estimate.time_jumped = time.action == TimestampResult::kRestart;
  imu_samples_.forget_before(std::min(end_ns, last_.stamp_ns) - kOptions.kept_imu_ns);
  last_ = estimate;
  last_end_s_ = scan->end_s;
  return estimate;
}

Points Estimator::deskewed(const Clouds& clouds, Buffer<std::uint32_t>& indices) {
  PointFilter all = filter_;
  all.budget = std::numeric_limits<std::size_t>::max();
  Scan scan = merge(clouds, all, cpu_, &indices);
  if (scan.end_s != last_end_s_ && config_.deskew)
    scan.points = concatenate({{scan.points, last_end_s_ - scan.end_s}});
  if (last_.shape.span_s > 0) scan = last_.shape.removed_from(scan, cpu_);
  Points points;
  deskew(scan.points, last_.motion.sweep_motion(), cpu_, points);
  return points;
}

std::shared_ptr<const Scan> Estimator::preprocess(const Clouds& clouds) {
  const auto timer = time_stage("filter");
  return std::make_shared<const Scan>(merge(clouds, filter_, cpu_));
}

}  // namespace mad_icp
