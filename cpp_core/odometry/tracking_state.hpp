// All that the default estimator carries from one scan to the next, and how a scan changes it.
// The state is a value: to undo a scan is to assign the state from before it.
#pragma once

#include <cstdint>
#include <optional>

#include "map/candidates.hpp"
#include "objects/body_watch.hpp"
#include "odometry/coasting.hpp"
#include "odometry/pose_hold.hpp"
#include "odometry/sweep_joiner.hpp"
#include "odometry/tracked_scan.hpp"
#include "odometry/twist_noise.hpp"

namespace mad_icp {

enum class Mode : std::uint8_t {
  kEmpty,         // there has been no scan
  kInitializing,  // no two scans in a row have fitted each other yet, so the twist is unknown
  kTracking,      // the last scan fits the local map
  kAmbiguous,     // it fits, but in another place too
  kRejoining,     // it fits, but the published pose is not yet valid
  kLost,          // it does not fit
};

struct TrackingState {
  TrackingState(const Config& config, const Pose& pose);

  Mode mode = Mode::kEmpty;
  Estimate published;        // for the last whole sweep
  bool has_tracked = false;  // until then, the speed along an open direction is anyone's guess
  SweepJoiner joiner;
  double lead_s = 0;  // from the pose of the first estimate to the end of the bootstrap

  Filter filter;
  double since_update_s = 0;  // of the filter, by a scan or by the IMU alone
  ImuMonitor imu;
  Horizon horizon;
  LocalMap map;
  int maps_begun = 0;
  Candidates candidates;
  Anchors anchors;
  Visibility usual_visibility;
  std::optional<Candidate> bootstrap;  // the last scan, if it may be the first of a new map

  // As of the last scan that fitted.
  StateEstimate estimate;  // the filter's then
  Coasting coasting;
  ProcessNoise process_noise = kManoeuvreNoise;
  RunningFitness running;
  Stiffness stiffness;
  bool had_dissent = false;              // see TrackedScan
  bool is_distinct = false;              // see integrity_of
  Vector6 last_rival = Vector6::Zero();  // see TrackedScan
  double unrivalled_s = INFINITY;        // since a vote was close, or overruled
  bool weak = false;                     // see WeakDirections
  bool degenerate = false;
  double uncontested_s = INFINITY;  // since a vote last saw something move
  double facing_leaves = 0;         // see Localizability
  double accepted_dt_s = 0;         // between that scan and the one that fitted before it
  Wheels wheels;
  PoseHold pose_hold;
  TwistNoise twist_noise;
  BodyWatch body_watch;

  // Since then.
  double since_accepted_s = 0;
  Motion reckoned;  // for the last scan that did not fit
  int lost_scans = 0;
  int unfit_scans = 0;  // the lost ones that had a clear view
  double unfit_s = 0;
  double first_lost_dt_s = 0;

  // The filter's prediction for a sweep that ends now.
  [[nodiscard]] Forecast forecast(double sweep_s, const ProcessNoise& noise,
                                  const LinearAngular& imu_share) const;
  // Whether the wheels or the IMU measure the motion along the directions that the scan does not.
  [[nodiscard]] bool is_carried() const { return wheels.accepted() || imu.carries(); }
  // A few objects show a second motion only now and then, so one scan without it clears no doubt.
  [[nodiscard]] bool has_rival() const;
  [[nodiscard]] bool has_twist() const {
    return mode != Mode::kEmpty && mode != Mode::kInitializing;
  }
};

// The steps of the state's life, in their order. Only `conclude` changes the mode, but
// that a first scan is forgotten if it comes again as a part of a sweep.

// Time passes up to the sweep.
void begin_scan(const Sweep& sweep, TrackingState& state);
// The scan fits.
void accept(const View& view, const TrackedScan& tracked, TrackingState& state);
// The scan does not fit.
void reject(const View& view, TrackingState& state);
// The estimate is published. Returns whether the scan may be the first of a new map.
bool conclude(const View& view, const Estimate& estimate, const std::optional<TrackedScan>& tracked,
              TrackingState& state);

}  // namespace mad_icp
