// What every estimator does with a cloud before it tracks it, and what it answers.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "common/config.hpp"
#include "map/candidates.hpp"
#include "map/local_map.hpp"
#include "motion/gyro_and_wheels.hpp"

namespace mad_icp {

enum class Status : std::uint8_t { kTracking, kDegenerate, kLost, kSkipped };

// Variance of a direction about which nothing is known, in m^2 or rad^2, and per s^2 for a twist.
constexpr double kUnknownVariance = 100;

// After a longer gap, a scan from within that gap shows that the stamp was a stray.
constexpr double kSuspectGap_s = 0.5;

struct Estimate {
  std::int64_t stamp_ns = 0;
  Status status = Status::kTracking;
  std::string reason;
  Motion motion;
  Matrix6 pose_covariance = kUnknownVariance * Matrix6::Identity();  // in the sensor's frame
  Matrix6 twist_covariance = kUnknownVariance * Matrix6::Identity();
  std::optional<Vector6> weak_direction;
  double matched_share = 0;
  bool new_keyframe = false;
  bool gyro_rejected = false;
  bool wheels_rejected = false;
};

// The pose's covariance as ROS states it: along and about the axes of the odometry frame.
Matrix6 covariance_in_fixed_axes(const Estimate& estimate);

class Odometry {
 public:
  virtual ~Odometry() = default;
  Odometry(const Odometry&) = delete;
  Odometry& operator=(const Odometry&) = delete;

  Estimate register_scan(const RawCloud& cloud, std::int64_t stamp_ns,
                         const AuxiliaryReadings& readings = {}, double deadline_s = 0);

  // Forgets the map and the time, and goes on from the present pose.
  virtual void restart();

  // All the usable points of the cloud that was registered last, at the time of its estimate.
  Points deskewed(const RawCloud& cloud);

  [[nodiscard]] const Forest& keyframes() const { return map_.keyframes(); }
  [[nodiscard]] const std::map<std::string, double>& stage_seconds() const {
    return stage_seconds_;
  }

 protected:
  struct Step {
    std::shared_ptr<const Scan> scan;
    double dt_s;  // since the previous scan; zero for the first
    const AuxiliaryReadings& readings;
    const Deadline& deadline;
  };

  Odometry(const Config& config, std::size_t point_budget, bool validate_planes);

  virtual Estimate track(const Step& step) = 0;
  // Forgets what the last scan said about the motion: its stamp has turned out to be a stray.
  virtual void take_back() = 0;

  void end_stage(const char* name, const Deadline& clock);

  const Config config_;
  Cpu cpu_;
  TreeBuilder builder_;
  LocalMap map_;
  Candidates candidates_;
  Estimate last_;

 private:
  PointFilter filter_;
  Estimate before_last_;
  double last_gap_s_ = 0;
  bool has_time_ = false;
  std::map<std::string, double> stage_seconds_;
  double stage_start_s_ = 0;
};

}  // namespace mad_icp
