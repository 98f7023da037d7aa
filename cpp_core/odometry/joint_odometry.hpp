// The default estimator: pose, twist and acceleration in one solve. docs/method.md describes it.
#pragma once

#include <optional>

#include "odometry/tracking_state.hpp"

namespace mad_icp {

class JointOdometry final : public Estimator {
 public:
  explicit JointOdometry(const Config& config);
  [[nodiscard]] const Forest& keyframes() const override { return state_.map.keyframes(); }

 private:
  Estimate track(const ScanInput& input) override;
  void roll_back() override { state_ = previous_state_; }
  void restart() override { state_ = TrackingState(config_, state_.published.pose); }

  // These find the scan's pose, and leave the state as it is.
  std::optional<TrackedScan> locate(const ScanInput& input);
  std::optional<TrackedScan> track_on_map(const ScanInput& input);
  std::optional<TrackedScan> track_on_bootstrap(const ScanInput& input);

  // The steps of `track_on_map`. Each is a call to its module, and times it.
  std::shared_ptr<const Tree> build_tree(const Scan& scan, const SweepMotion& sweep_motion);
  SourceLeaves sample(const Tree& tree, const Prediction& prediction);
  RecoveryResult register_coarsely(const Problem& problem, const Tree& tree,
                                   const Prediction& prediction);
  TrackedScan register_finely(Problem problem, const Schedule& schedule,
                              const Prediction& prediction, TrackedScan tracked);

  Estimate commit(const ScanInput& input, const std::optional<TrackedScan>& tracked);

  TrackingState state_, previous_state_;
};

}  // namespace mad_icp
