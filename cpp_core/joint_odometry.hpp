// The default estimator: pose and motion in one solve, a start in motion, and recovery.
#pragma once

#include <optional>

#include "odometry.hpp"
#include "registration.hpp"

namespace mad_icp {

class JointOdometry final : public Odometry {
 public:
  explicit JointOdometry(const Config& config);
  void restart() override;

 private:
  Estimate track(const Step& step) override;
  Estimate begin_map(const Step& step);
  std::optional<Estimate> start_in_motion(const Step& step);
  std::optional<Estimate> follow(const Step& step);
  Estimate coast(const Step& step);

  Fit recover(const Problem& coarse, const MotionPrior& prior, const Fit& first_try, const Scan& scan, const Queries& places);
  Estimate accept(const Step& step, const Fit& fit, const std::shared_ptr<const Tree>& tree);
  bool update_map(const Step& step, const Fit& fit, const std::shared_ptr<const Tree>& tree);

  Belief belief_;       // at the last scan that fitted
  double unseen_s_ = 0;  // since then
  int lost_scans_ = 0;
  Agility agility_{};
  double usual_score_ = 0;
  double usual_merit_ = 0;
  Aids aids_;
  std::optional<Candidate> founder_;  // the first scan of a new map, until a second one fits it
  Vector6 held_back_ = Vector6::Zero();
};

}  // namespace mad_icp
