// A scan that fits a local map, with all that it would change in the estimator's state.
#pragma once

#include <optional>

#include "inertial/imu_fusion.hpp"
#include "odometry/initialization.hpp"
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
  double unverified_weight = 0;      // see Weighting
  Anchors anchors;
  std::optional<Vote> vote = {};
  ImuVerdict imu_verdict = {};
  bool low_confidence = false;
  std::optional<Keyframe> first_keyframe = {};  // if the map that it fits is a new one

  [[nodiscard]] bool is_voted() const { return vote && vote->consensus.is_trusted(); }
  // They may not prove the pose, but they know it better than the recent twist does.
  [[nodiscard]] bool is_led_by_objects() const {
    return vote && vote->consensus.is_fairly_supported();
  }
  // Among scattered trees, few leaves of one scan meet those of the next. The objects still do.
  [[nodiscard]] bool is_shown_by_objects() const {
    return vote && vote->is_binding && vote->consensus.support >= 1 && !vote->consensus.overruled;
  }
  // The direction that neither its objects nor its leaves fix, if there is one.
  [[nodiscard]] std::optional<Vector6> open_direction() const;
  [[nodiscard]] Anchor as_anchor(const View& view) const;

  // Takes the motion that the objects chose. If they overruled, the map begins anew with this scan,
  // as the keyframes since the anchor are out of place.
  void follow(const Vote& held, const Scan& scan, TreeBuilder& builder);
  // Holds the IMU and the wheels against the motion, which was found without them.
  void check_auxiliary(const MotionPrior& prior, const ImuFusion& imu);
  // For a new map whose origin was published `lead_s` before the end of its first sweep.
  void move_on(double lead_s);
};

}  // namespace mad_icp
