// The method as published (Ferrari et al., "MAD-ICP: It Is All About Matching Data", 2024).
#pragma once

#include <deque>

#include "odometry/odometry.hpp"

namespace mad_icp {

class PaperOdometry final : public Odometry {
 public:
  explicit PaperOdometry(const Config& config);
  void restart() override;

 private:
  struct PastPose {
    Pose pose;
    double age_s;
  };

  Estimate track(const Step& step) override;
  void take_back() override { history_ = earlier_history_; }
  Vector6 smoothed_twist(const Pose& pose, double dt_s);

  std::deque<PastPose> history_;
  std::deque<PastPose> earlier_history_;  // before the last scan
};

}  // namespace mad_icp
