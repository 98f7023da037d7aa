// The method as published (Ferrari et al., "MAD-ICP: It Is All About Matching Data", 2024).
#pragma once

#include <deque>

#include "map/candidates.hpp"
#include "odometry/odometry.hpp"

namespace mad_icp {

class PaperOdometry final : public Estimator {
 public:
  explicit PaperOdometry(const Config& config);
  [[nodiscard]] const Forest& keyframes() const override { return state_.map.keyframes(); }

 private:
  struct PastPose {
    Pose pose;
    double age_s;
  };
  struct State {
    State(const Config& config, const Pose& pose)
        : motion{pose}, map(config.keyframes), candidates(config.keyframe_by_information) {}

    Motion motion;
    LocalMap map;
    Candidates candidates;
    std::deque<PastPose> history;
  };

  Estimate track(const ScanInput& input) override;
  void roll_back() override { state_ = previous_state_; }
  void restart() override { state_ = State(config_, state_.motion.pose); }

  std::shared_ptr<const Tree> build_tree(const Scan& scan, const Motion& predicted);
  // Corrects the estimate's pose, and returns its information.
  Matrix6 register_tree(const Tree& tree, const Deadline& deadline, Estimate& estimate);
  void estimate_twist(double dt_s, Estimate& estimate);
  bool update_map(const Candidate& scan, const Matrix6& information, double matched_share);

  State state_, previous_state_;
};

}  // namespace mad_icp
