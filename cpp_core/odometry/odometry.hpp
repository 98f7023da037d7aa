// What every estimator does with a cloud before it tracks it.
#pragma once

#include <cstdint>
#include <memory>

#include "cloud/merge.hpp"
#include "common/clock.hpp"
#include "common/config.hpp"
#include "inertial/extrapolator.hpp"
#include "inertial/horizon.hpp"
#include "inertial/sweep_shape.hpp"
#include "map/local_map.hpp"
#include "motion/wheels.hpp"
#include "odometry/estimate.hpp"
#include "odometry/timestamp_check.hpp"

namespace mad_icp {

constexpr std::uint32_t kLeastPoints = 100;

// A scan that is fit to be tracked, and what came with it.
struct ScanInput {
  std::shared_ptr<const Scan> scan;
  double dt_s;  // since the previous scan; zero for the first
  std::int64_t end_ns;
  std::optional<WheelTwist> wheels;
  const Deadline& deadline;
};

class Estimator {
 public:
  virtual ~Estimator() = default;
  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;

  Estimate register_scan(const Clouds& clouds, std::int64_t stamp_ns,
                         const std::optional<WheelTwist>& wheels = {}, double deadline_s = 0);

  // Points on it are dropped from now on.
  void set_body(const Body& body) { filter_.body = body; }

  // These two may be called while a scan is registered.
  void add_imu(const ImuSample& sample) { imu_samples_.add(sample); }
  [[nodiscard]] std::optional<Motion> extrapolate(std::int64_t stamp_ns) const {
    return extrapolator_.at(stamp_ns, imu_samples_);
  }

  void set_imu(const ImuSettings& settings) { imu_settings_ = settings; }
  // For an odometry frame that gravity levels.
  void set_upright(const Upright& upright) { upright_ = upright; }

  // All the usable points of any clouds of the last sweep, at the time of its estimate.
  Points deskewed(const Clouds& clouds, Buffer<std::uint32_t>& indices);

  [[nodiscard]] virtual const Forest& keyframes() const = 0;  // in the map's frame
  [[nodiscard]] virtual Pose odom_from_map() const { return Pose::Identity(); }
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
  ImuBuffer imu_samples_;
  ImuSettings imu_settings_;
  std::optional<Upright> upright_;
  Extrapolator extrapolator_;

 private:
  std::shared_ptr<const Scan> preprocess(const Clouds& clouds);

  PointFilter filter_;
  TimestampCheck timestamps_;
  Estimate last_;
  double last_end_s_ = 0;  // of its scan, after the clouds' stamp
  StageSeconds stage_seconds_;
};

}  // namespace mad_icp
