// Decides for each scan how far the IMU is used, and keeps the filter on the scans' track.
//
// The IMU is used until a scan that was fitted without it contradicts it. If that happens again
// soon, it is put on probation: its calibration is sought anew, and the filter only follows the
// scans, until its predictions hold again. The gyro and the accelerometer are judged apart.
#pragma once

#include <memory>

#include "inertial/filter_start.hpp"
#include "inertial/first_sweeps.hpp"
#include "inertial/horizon.hpp"
#include "inertial/imu_health.hpp"
#include "motion/wheels.hpp"

namespace mad_icp {

// Whether a scan agrees with the prediction.
struct ImuVerdict {
  bool rotation = true;
  bool translation = true;
};

// What a located scan means for the filter.
struct Fix {
  const StateEstimate& estimate;
  const NormalEquations& evidence;  // at `at`
  const Motion& at;
  ImuVerdict verdict;
  std::vector<Vector6> open_directions;
  bool is_degenerate;  // else a few leaves face them
  bool on_wheels;
  bool begins_map;
  bool is_reliable;
};

// A value, as a part of the estimator's state.
class ImuFusion {
 public:
  // Each sweep begins with this, and ends with `accept` or `coast`.
  void predict(const ImuBuffer& buffer, const ImuSettings& settings, const SweepTimes& times,
               const ProcessNoise& process_noise, double jitter_s);
  // After `predict`, if this sweep may begin a map with the last one. Before the filter has
  // started, what is felt is on trial.
  void feel_start(const ImuBuffer& buffer);
  // For a second opinion: this sweep is registered as if there were no IMU.
  void set_aside();

  [[nodiscard]] bool has_prediction() const { return prediction_ != nullptr; }
  // The prediction, if at least its rotation is to be used.
  [[nodiscard]] const InertialPrediction* aid() const {
    return aids_ ? prediction_.get() : nullptr;
  }
  // Whether its translation is sure enough to carry the pose where the scans do not.
  [[nodiscard]] bool carries() const { return aids_ && carries_; }
  // To remove from this sweep.
  [[nodiscard]] const SweepShape& shape() const { return shape_; }
  [[nodiscard]] const FirstSweeps* first_sweeps() const { return first_sweeps_.get(); }
  [[nodiscard]] bool is_on_trial() const { return first_sweeps_ && !filter_; }

  // The prior around the prediction, as vague as it was; and the prediction itself, as a prior.
  [[nodiscard]] MotionPrior centred(MotionPrior prior) const;
  [[nodiscard]] MotionPrior informed(MotionPrior prior, const ImuVerdict& verdict) const;
  [[nodiscard]] ImuVerdict judge(const Motion& motion, const Matrix18& covariance) const;

  void accept(const Fix& fix, const ImuBuffer& buffer);
  // The scan was not located. Returns the `guessed` motion, as far as the IMU knows better.
  Motion coast(const Motion& guessed, const std::optional<WheelTwist>& wheels);
  void note_keyframe(const Matrix6& scan_information);

  // The filter, if its state is that of the last sweep's end and can be believed.
  [[nodiscard]] const InertialFilter* filter() const;
  [[nodiscard]] bool uses_force() const { return in_g_ && force_.is_open(); }
  [[nodiscard]] ImuUnits units() const;
  // From the filter, or before it starts from the last readings, for a sensor at `pose`.
  [[nodiscard]] std::optional<Gravity> gravity(const Pose& pose) const;
  // How far the pose may have gone astray since a scan last fixed it, if the IMU has carried it.
  [[nodiscard]] std::optional<double> open_sigma_m() const;
  [[nodiscard]] ImuReport report() const;

 private:
  // Counts contradictions. One alone may be the scan's fault.
  struct Gate {
    double strikes = 1;
    int scans_until_open = 0;

    [[nodiscard]] bool is_open() const { return scans_until_open == 0; }
    // Returns whether the sensor has failed while on probation, or so that it now is.
    bool note(bool agrees);
  };

  [[nodiscard]] const ImuCalibration& calibration() const;
  [[nodiscard]] ImuSignal read(const ImuBuffer& buffer) const;
  [[nodiscard]] NormalEquations rest_evidence() const;
  void update(const Fix& fix);
  void note_verdict(const ImuVerdict& verdict, const ImuBuffer& buffer);
  void realign(const ImuBuffer& buffer, bool gyro_failed);

  ImuSettings settings_;
  CalibrationPrior start_{settings_};
  std::optional<bool> in_g_;  // nothing without a usable accelerometer
  std::optional<InertialFilter> filter_;
  bool is_seated_ = false;  // the filter's pose is that of the last sweep's end
  bool must_restart_ = true;
  bool is_mount_seen_ = false;
  Gate gyro_, force_;
  AlignmentWindow window_;
  double since_alignment_s_ = INFINITY;
  std::optional<Alignment> refutation_;  // of what was given
  ImuFault refuted_ = ImuFault::kNone;
  ImuFault stuck_as_ =
      ImuFault::kNone;  // what the gyro was suspected of when a scan contradicted it
  double open_sigma_m_ = INFINITY;

  // Of this sweep.
  SweepTimes times_{};
  ImuHealth health_;
  double period_s_ = 0;
  Vector3 felt_gravity_ = Vector3::Zero();
  std::shared_ptr<const InertialPrediction> prediction_;
  SweepShape shape_;
  std::shared_ptr<const FirstSweeps> first_sweeps_;
  bool aids_ = false, carries_ = false;
};

}  // namespace mad_icp
