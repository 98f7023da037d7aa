// A scan that fits a local map, with all that it would change in the estimator's state.
#pragma once

#include <optional>

#include "filter/imu_monitor.hpp"
#include "odometry/initialization.hpp"
#include "odometry/integrity.hpp"
#include "odometry/recovery.hpp"
#include "odometry/view.hpp"
#include "odometry/vote.hpp"

namespace mad_icp {

struct TrackedScan {
  std::shared_ptr<const Tree> tree;
  std::shared_ptr<const SourceLeaves> coarse_leaves;
  Registration registration;
  std::optional<Vector6> ambiguity;  // the direction to another place where it fits too
  RunningFitness running;            // with this scan
  Wheels wheels;                     // after their check against this scan
  Stiffness stiffness;               // with this scan
  Anchors anchors;
  std::optional<Vote> vote = {};
  ImuTests imu_tests = {};                // with this scan
  std::optional<Forecast> forecast = {};  // the filter's, if the motion was found under it
  std::optional<Vector6> dissent = {};    // to where a vote that was not followed would put it
  Vector6 missed_skew = Vector6::Zero();  // see integrity_of
  bool is_distinct = false;               // see integrity_of
  bool shows_speed = false;               // see Initialization
  bool is_unchecked = false;              // the deadline left no time to settle, or for a vote
  std::optional<Keyframe> first_keyframe = {};  // if the map that it fits is a new one

  [[nodiscard]] bool is_voted() const { return vote && vote->consensus.is_trusted(); }
  // They may not prove the pose, but they know it better than the recent twist does.
  [[nodiscard]] bool is_led_by_objects() const {
    return vote && vote->consensus.is_fairly_supported();
  }
  [[nodiscard]] Integrity integrity() const {
    return integrity_of(registration, is_distinct, vote, missed_skew);
  }
  // The direction that neither its objects nor its leaves fix, however smoothly it moves.
  [[nodiscard]] std::optional<Vector6> open_direction() const {
    return integrity_of(registration, is_distinct, vote, Vector6::Zero()).open_direction;
  }
  // The direction to another motion that its objects have not ruled out.
  [[nodiscard]] std::optional<Vector6> rival() const {
    return vote ? vote->consensus.rival : dissent;
  }
  [[nodiscard]] Anchor as_anchor(const View& view) const;

  // Takes the motion that the objects chose. If they overruled, the map begins anew with this scan,
  // as the keyframes since the anchor are out of place.
  void follow(const Vote& held, const Scan& scan, TreeBuilder& builder);
  // Holds the IMU and the wheels against the motion, which was found without them.
  void check_auxiliary(const MotionPrior& prior, const ImuMonitor& imu);
  // For a new map whose origin was published `lead_s` before the end of its first sweep.
  void move_on(double lead_s);
};

}  // namespace mad_icp
