// All that the default estimator carries from one scan to the next, and how a scan changes it.
// The state is a value: to undo a scan is to assign the state from before it.
#pragma once

#include <cstdint>
#include <optional>

#include "map/candidates.hpp"
#include "odometry/odometry.hpp"
#include "odometry/pose_hold.hpp"
#include "odometry/recovery.hpp"

namespace mad_icp {

enum class Mode : std::uint8_t {
  kEmpty,         // there has been no scan
  kInitializing,  // no two scans in a row have fitted each other yet, so the twist is unknown
  kTracking,      // the last scan fits the local map
  kAmbiguous,     // it fits, but in another place too
  kRejoining,     // it fits, but the published pose is not yet valid
  kLost,          // it does not fit
};

// A scan that fits a local map.
struct TrackedScan {
  std::shared_ptr<const Tree> tree;
  Registration registration;
  std::optional<Vector6> ambiguity;  // the direction to another place where it fits too
  RunningFitness running;            // with this scan
  AuxiliarySensors auxiliary;        // after their check against this scan
  double unverified_weight = 0;      // see Weighting
  bool low_confidence = false;
  std::shared_ptr<const Tree> first_keyframe = nullptr;  // if the map that it fits is a new one
};

struct TrackingState {
  TrackingState(const Config& config, const Pose& pose);

  Mode mode = Mode::kEmpty;
  Motion published;  // the last estimate's

  LocalMap map;
  Candidates candidates;
  std::optional<Candidate> bootstrap;  // the last scan, if it may be the first of a new map

  // As of the last scan that fitted.
  StateEstimate estimate;
  Vector6 filtered_twist = Vector6::Zero();  // low-pass
  ProcessNoise process_noise = kManoeuvreNoise;
  RunningFitness running;
  double unverified_weight = 0;
  bool degenerate = false;
  int degeneracy_hysteresis = 0;  // scans for which the weakest direction is still reported
  double accepted_dt_s = 0;       // between that scan and the one that fitted before it
  AuxiliarySensors auxiliary;
  PoseHold pose_hold;

  // Since then.
  double since_accepted_s = 0;
  int lost_scans = 0;
  double first_lost_dt_s = 0;

  [[nodiscard]] bool has_twist() const {
    return mode != Mode::kEmpty && mode != Mode::kInitializing;
  }
};

// The steps of the state's life, in their order. Only `conclude` changes the mode.

// Time passes up to the scan.
void begin_scan(const ScanInput& input, TrackingState& state);
// The scan fits.
void accept(const TrackedScan& tracked, TrackingState& state);
// The scan does not fit.
void reject(const ScanInput& input, TrackingState& state);
// The estimate is published. Returns whether the scan may be the first of a new map.
bool conclude(const Estimate& estimate, const std::optional<TrackedScan>& tracked,
              TrackingState& state);

}  // namespace mad_icp
