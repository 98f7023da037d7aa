// The default estimator: pose, twist and acceleration in one solve. docs/method.md describes it.
#pragma once

#include <optional>

#include "odometry/tracking_state.hpp"

namespace mad_icp {

class JointOdometry final : public Estimator {
 public:
  explicit JointOdometry(const Config& config);
  [[nodiscard]] const Forest& keyframes() const override { return state_.map.keyframes(); }
  [[nodiscard]] Pose odom_from_map() const override { return state_.horizon.odom_from_map(); }

 private:
  Estimate track(const ScanInput& input) override;
  void roll_back() override { state_ = previous_state_; }
  void restart() override {
    state_ = TrackingState(config_, odom_from_map() * state_.published.motion.pose);
  }

  Estimate track_sweep(const ScanInput& input);

  // These find the scan's pose, and leave the state as it is.
  View look(const ScanInput& input);
  std::optional<TrackedScan> locate(const View& view);
  std::optional<TrackedScan> track_on_map(const View& view);
  std::optional<TrackedScan> track_on_bootstrap(const View& view);

  // The steps of `track_on_map`. Each is a call to its module, and times it.
  SourceLeaves sample(const Tree& tree, const Prediction& prediction);
  TrackedScan register_coarsely(const Problem& problem, const View& view,
                                const Prediction& prediction);
  void put_to_vote(const View& view, const Motion& expected, const SearchWindow& window,
                   TrackedScan& tracked);
  void separate_solutions(const Problem& problem, const Prediction& prediction,
                          TrackedScan& tracked);
  void register_finely(Problem problem, const Prediction& prediction, TrackedScan& tracked);

  Estimate commit(const View& view, const std::optional<TrackedScan>& tracked);

  TrackingState state_, previous_state_;
};

}  // namespace mad_icp
