// What every estimator does with a cloud before it tracks it.
#pragma once

#include <cstdint>
#include <memory>

#include "common/clock.hpp"
#include "common/config.hpp"
#include "map/local_map.hpp"
#include "motion/gyro_and_wheels.hpp"
#include "odometry/estimate.hpp"
#include "odometry/timestamp_check.hpp"

namespace mad_icp {

constexpr std::uint32_t kLeastPoints = 100;

// A scan that is fit to be tracked, and what came with it.
struct ScanInput {
  std::shared_ptr<const Scan> scan;
  double dt_s;  // since the previous scan; zero for the first
  const AuxiliaryReadings& readings;
  const Deadline& deadline;
};

class Estimator {
 public:
  virtual ~Estimator() = default;
  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;

  Estimate register_scan(const RawCloud& cloud, std::int64_t stamp_ns,
                         const AuxiliaryReadings& readings = {}, double deadline_s = 0);

  // Points on it are dropped from now on.
  void set_body(const Body& body) { filter_.body = body; }

  // All the usable points of the cloud that was registered last, at the time of its estimate.
  Points deskewed(const RawCloud& cloud);

  [[nodiscard]] virtual const Forest& keyframes() const = 0;
  [[nodiscard]] const StageSeconds& stage_seconds() const { return stage_seconds_; }

 protected:
  Estimator(const Config& config, std::size_t point_budget, bool validate_planes);

  virtual Estimate track(const ScanInput& input) = 0;
  virtual void roll_back() = 0;  // undoes the last call of `track`
  virtual void restart() = 0;    // forgets all but the pose

  ScopedTimer time_stage(const char* name) { return ScopedTimer(stage_seconds_[name]); }

  const Config config_;
  Cpu cpu_;
  TreeBuilder builder_;

 private:
  std::shared_ptr<const Scan> preprocess(const RawCloud& cloud);

  PointFilter filter_;
  TimestampCheck timestamps_;
  SweepMotion last_sweep_motion_{};
  StageSeconds stage_seconds_;
};

}  // namespace mad_icp
