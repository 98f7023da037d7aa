// The default estimator: pose and motion in one solve, a start in motion, and recovery.
#pragma once

#include <optional>

#include "odometry/odometry.hpp"
#include "odometry/pose_hold.hpp"
#include "odometry/recovery.hpp"

namespace mad_icp {

class JointOdometry final : public Odometry {
 public:
  explicit JointOdometry(const Config& config);
  void restart() override;

 private:
  // A scan that fits the map.
  struct Tracked {
    std::shared_ptr<const Tree> tree;
    Registration fit;
    std::optional<Vector6> ambiguity;  // the direction to another place where it fits too
    bool doubtful = false;
  };

  Estimate track(const Step& step) override;
  void take_back() override;
  Estimate found_map(const Step& step);
  std::optional<Tracked> follow(const Step& step);
  std::optional<Tracked> start(const Step& step, bool only_if_firm);
  bool update_map(const Step& step, const Tracked& tracked);
  void believe(const Registration& fit, const Matrix18& covariance);
  [[nodiscard]] Estimate report(const Step& step, const Tracked& tracked,
                                const Matrix18& covariance) const;
  Estimate report_lost(const Step& step);

  StateEstimate belief_;          // at the last scan that fitted
  double unseen_s_ = 0;           // since then
  StateEstimate earlier_belief_;  // both as they were before the last scan
  double earlier_unseen_s_ = 0;
  double believed_gap_s_ = 0;  // before `belief_`
  int lost_scans_ = 0;
  double first_lost_gap_s_ = 0;
  ProcessNoise process_noise_ = kManoeuvreNoise;
  bool started_ = false;
  bool degenerate_ = false;
  int scans_in_doubt_ = 0;  // for which the weakest direction is still to be reported
  double unverified_weight_ = 0;
  RunningFitness running_;
  AuxiliarySensors aids_;
  PoseHold standstill_;
  Vector6 steady_twist_ = Vector6::Zero();
  std::optional<Candidate> founder_;  // the first scan of a new map, until a second one fits it
};

}  // namespace mad_icp
