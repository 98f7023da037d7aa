#include "inertial/imu_fusion.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct FusionOptions {
  double longest_interval_s = 10;
  double least_jitter_s2 = 0.9e-6;  // what is assumed of even the steadiest scan stamps
  // The gate. A coarse fit is further off than its covariance says.
  double gate_sigmas = 4.5;
  LinearAngular coarse_error = {0.012, 0.0012};  // in m and rad
  double strike_memory = 0.85;
  double most_strikes = 1.4;
  int probation_scans = 5;
  double realign_every_s = 0.25;
  double verify_every_s = 0.55;
  double seen_mount_rad = 0.15;  // its sigma
  // It carries while the speed stays this well known for so long.
  double carrying_sigma_m_per_s = 1;
  double carrying_s = 2;
  double open_evidence_share = 0.1;
  double rest_m_per_s = 0.03;
  double vague_rest_m_per_s = 0.15;  // while the speed is known no better
  double rest_sigma_m_per_s = 0.02;
  double gravity_change = 0.3;  // in m/s^2, after the accelerometer was contradicted
  double unseen_tilt_rad = 0.3;
  double tilt_per_keyframe = 1;  // in sigmas of the scan's own rotation
};
constexpr FusionOptions kOptions;

using State = InertialState;

bool is_same(const ImuSettings& a, const ImuSettings& b) {
  return a.mount.isApprox(b.mount) && a.trust == b.trust && a.time_offset_s == b.time_offset_s;
}

// Of a measured twist, which is the mean over the last `span_s`.
NormalEquations evidence_of(const WheelTwist& measured, const Motion& at, double span_s) {
  Eigen::Matrix<double, 6, 18> rows = Eigen::Matrix<double, 6, 18>::Zero();
  rows.middleCols<6>(6).setIdentity();
  rows.rightCols<6>().diagonal().setConstant(-span_s / 2);
  const Vector6 error = at.twist - span_s / 2 * at.acceleration - measured.twist;
  return {rows.transpose() * measured.information * rows,
          rows.transpose() * (measured.information * error)};
}

}  // namespace

bool ImuFusion::Gate::note(bool agrees) {
  strikes = kOptions.strike_memory * strikes + (agrees ? 0 : 1);
  const bool has_failed = !agrees && (strikes > kOptions.most_strikes || !is_open());
  scans_until_open = has_failed ? kOptions.probation_scans : std::max(scans_until_open - 1, 0);
  return has_failed;
}

const ImuCalibration& ImuFusion::calibration() const {
  return filter_ && !must_restart_ ? filter_->state().imu : start_.mean;
}

ImuUnits ImuFusion::units() const { return {in_g_.value_or(false), start_.in_degrees}; }

ImuSignal ImuFusion::read(const ImuBuffer& buffer) const {
  const double end_s = -calibration().time_offset_s;
  return {buffer, times_.end_ns, end_s - times_.dt_s, end_s, units()};
}

void ImuFusion::predict(const ImuBuffer& buffer, const ImuSettings& settings,
                        const SweepTimes& times, const ProcessNoise& process_noise,
                        double jitter_s) {
  if (!is_same(settings, settings_)) {
    start_ = CalibrationPrior(settings_ = settings);
    is_mount_seen_ = false;
    refuted_ = ImuFault::kNone;
    must_restart_ = true;
  }
  times_ = times;
  if (times.dt_s <= 0 || times.dt_s > kOptions.longest_interval_s) {
    times_.dt_s = std::max(times.duration_s, 0.1);
    is_seated_ = false;
  }
  since_alignment_s_ += times_.dt_s;
  shape_ = {};
  first_sweeps_ = nullptr;
  prediction_ = nullptr;
  aids_ = carries_ = false;

  const double end_s = -calibration().time_offset_s;
  ImuSignal signal = read(buffer);
  const bool knew_unit = in_g_.has_value();
  if (!knew_unit && !signal.empty()) in_g_ = find_whether_in_g(signal, end_s - times_.dt_s, end_s);
  if (!knew_unit && in_g_) {
    signal = read(buffer);
    must_restart_ = true;
  }
  health_ = ImuHealth(signal, end_s - times_.dt_s, end_s, process_noise);
  if (!in_g_) health_.accelerometer = ImuFault::kNoGravity;
  period_s_ = signal.period_s();
  if (!health_.can_integrate) return;
  felt_gravity_ = gravity_at_rest(signal, calibration());
  if (!filter_ || !is_seated_ || must_restart_) return;

  const bool has_force = health_.accelerometer != ImuFault::kNoGravity &&
                         health_.accelerometer != ImuFault::kSaturated;
  const bool is_trusted = health_.gyro == ImuFault::kNone && gyro_.is_open();
  const double excess_jitter_s =
      std::sqrt(std::max(jitter_s * jitter_s - kOptions.least_jitter_s2, 0.0));
  prediction_ = std::make_shared<const InertialPrediction>(
      filter_->predict(signal, times_, {has_force, is_trusted, excess_jitter_s}));
  aids_ = is_trusted;
  if (!prediction_->shape.is_negligible()) shape_ = prediction_->shape;
  const double speed_variance =
      prediction_->covariance.diagonal().segment<3>(State::kVelocity).sum() +
      std::pow(kOptions.carrying_s * prediction_->acceleration_sigma, 2);
  carries_ = health_.accelerometer == ImuFault::kNone && force_.is_open() &&
             speed_variance < std::pow(kOptions.carrying_sigma_m_per_s, 2);
}

void ImuFusion::feel_start(const ImuBuffer& buffer) {
  if (filter_ ? !aids_ : !health_.can_integrate) return;
  const auto felt = feel_first_sweeps(buffer, times_, calibration(), units(), uses_force());
  if (!felt) return;
  first_sweeps_ = std::make_shared<const FirstSweeps>(*felt);
  if (!filter_) shape_ = felt->shapes[1];
}

void ImuFusion::set_aside() {
  aids_ = false;
  shape_ = {};
  first_sweeps_ = nullptr;
}

MotionPrior ImuFusion::centred(MotionPrior prior) const {
  if (aids_) prior.replace(carries_ ? Part::kWhole : Part::kRotation, prediction_->motion);
  return prior;
}

MotionPrior ImuFusion::informed(MotionPrior prior, const ImuVerdict& verdict) const {
  if (aids_ && verdict.rotation) {
    prior.replace(carries_ && verdict.translation ? Part::kWhole : Part::kRotation,
                  prediction_->motion, &prediction_->motion_covariance);
  }
  return prior;
}

// By the mean pose of the sweep, which a scan shows best.
ImuVerdict ImuFusion::judge(const Motion& motion, const Matrix18& covariance) const {
  if (!prediction_) return {};
  const Eigen::Matrix<double, 6, 18> rows = mean_pose_rows(times_.duration_s);
  const Vector6 error = rows * prediction_->motion.step_to(motion);
  Matrix6 spread = rows * (prediction_->motion_covariance + covariance) * rows.transpose();
  spread.diagonal() += kOptions.coarse_error.per_axis().cwiseAbs2();
  const auto agrees = [&](Eigen::Index first) {
    const Vector3 part = error.segment<3>(first);
    return part.dot(spread.block<3, 3>(first, first).inverse() * part) <
           kOptions.gate_sigmas * kOptions.gate_sigmas;
  };
  return {agrees(3), agrees(0)};
}

// A zero-velocity update. Without it, a parked sensor that sees nothing would slide away.
NormalEquations ImuFusion::rest_evidence() const {
  const Motion& motion = prediction_->motion;
  const double sigma =
      std::sqrt(prediction_->covariance.diagonal().segment<3>(State::kVelocity).sum());
  const double most =
      sigma > kOptions.vague_rest_m_per_s ? kOptions.vague_rest_m_per_s : kOptions.rest_m_per_s;
  if (!health_.is_calm || prediction_->state.velocity.norm() > most) return {};
  const LinearAngular information = {std::pow(kOptions.rest_sigma_m_per_s, -2), 0};
  return evidence_of({Vector6::Zero(), information.per_axis().asDiagonal()}, motion, 0);
}

void ImuFusion::accept(const Fix& fix, const ImuBuffer& buffer) {
  if (fix.begins_map || !fix.is_reliable) window_.interrupt();
  if (health_.gyro == ImuFault::kNoSamples && !filter_) return;
  if (fix.is_reliable) window_.add(fix.at, times_, fix.open_directions.empty());
  if (is_on_trial()) start_.confirm_time_offset();

  if (filter_) update(fix);
  if (prediction_ && !fix.begins_map) note_verdict(fix.verdict, buffer);
  if (must_restart_ && health_.can_integrate) {
    const Vector3 drift = filter_ ? filter_->state().gravity_drift : Vector3::Zero();
    const ImuSignal signal = read(buffer);
    must_restart_ = signal.empty();
    if (!must_restart_)
      filter_ = start_filter(start_, fix.estimate, signal, drift, health_.is_calm);
  }
  is_seated_ = filter_.has_value();

  if (fix.open_directions.empty()) {
    open_sigma_m_ = 0;
  } else if (filter_ && carries() && fix.verdict.translation) {
    open_sigma_m_ += times_.dt_s * filter_->velocity_sigma_along(fix.open_directions[0].head<3>());
  } else {
    open_sigma_m_ = INFINITY;
  }
}

void ImuFusion::note_verdict(const ImuVerdict& verdict, const ImuBuffer& buffer) {
  // A gyro that is stuck, or wrongly set up, agrees with every straight stretch.
  const bool agrees = gyro_.is_open() && verdict.rotation && verdict.translation;
  const bool is_stuck = health_.suspicion != ImuFault::kNone && !agrees;
  if (is_stuck || agrees) stuck_as_ = is_stuck ? health_.suspicion : ImuFault::kNone;
  const bool gyro_failed = gyro_.note(verdict.rotation);
  const bool force_failed = verdict.rotation && force_.note(verdict.translation);
  // A gentle drive can hide a wrong mount from the gates, so it is sought until it has been seen.
  const bool is_due = !is_mount_seen_ && since_alignment_s_ > kOptions.verify_every_s;
  if (gyro_failed || force_failed || is_due) realign(buffer, gyro_failed);
  if (is_stuck || refuted_ != ImuFault::kNone) gyro_.scans_until_open = kOptions.probation_scans;
}

void ImuFusion::update(const Fix& fix) {
  InertialFilter& filter = *filter_;
  if (!prediction_ || fix.begins_map || !fix.verdict.rotation || !fix.verdict.translation) {
    if (fix.begins_map && !is_seated_)
      filter.let_map_tilt(std::pow(kOptions.unseen_tilt_rad, 2) * Matrix3::Identity());
    if (!fix.verdict.translation) filter.let_gravity_change(kOptions.gravity_change);
    filter.reseat(fix.estimate);
    return;
  }
  NormalEquations evidence = fix.evidence;
  const bool is_guessed = !fix.open_directions.empty() && !fix.on_wheels;
  const NormalEquations rest = is_guessed ? rest_evidence() : NormalEquations{};
  // The few leaves that face an open direction are often wrong in the same way, scan after scan.
  for (const Vector6& direction : is_guessed ? fix.open_directions : std::vector<Vector6>{})
    evidence.forget(direction, fix.is_degenerate ? 0 : kOptions.open_evidence_share);
  evidence.hessian += rest.hessian;
  evidence.gradient += rest.gradient + rest.hessian * prediction_->motion.step_to(fix.at);
  filter.update(*prediction_, evidence, fix.at);

  if (fix.open_directions.empty()) return;
  filter.follow(fix.estimate.motion, false);
  for (const Vector6& direction : fix.open_directions) {
    filter.forget_error_along(direction);
    if (is_guessed && fix.is_degenerate && !carries() && rest.hessian.isZero())
      filter.take_speed_along(direction.head<3>(), fix.estimate.motion.twist);
  }
}

// The IMU is also contradicted when the scans go wrong. So the filter starts anew only if the
// calibration turns out to be another.
void ImuFusion::realign(const ImuBuffer& buffer, bool gyro_failed) {
  if (since_alignment_s_ < kOptions.realign_every_s) return;
  const auto found = window_.align(buffer, calibration(), in_g_);
  if (!found) return;
  since_alignment_s_ = 0;
  const ImuSignal signal(buffer, times_.end_ns, -1, 0, {});
  const bool same_unit = signal.empty() || find_whether_in_g(signal, -1, 0) == in_g_;
  CalibrationPrior adopted = start_;
  const ImuFault refuted = adopted.adopt(*found, settings_);
  const bool shows_mount =
      found->rotation_covariance.trace() < std::pow(kOptions.seen_mount_rad, 2);
  if (refuted != ImuFault::kNone || (shows_mount && is_clear(*found))) {
    refuted_ = refuted;
    refutation_ = found;
  }
  const bool is_refuted = refuted_ != ImuFault::kNone;
  must_restart_ = !same_unit || adopted.in_degrees != start_.in_degrees ||
                  (!is_refuted && (refutes(*found, calibration().mount) ||
                                   refutes(*found, calibration().time_offset_s)));
  is_mount_seen_ = shows_mount && !must_restart_ && !is_refuted;
  if (must_restart_) start_ = std::move(adopted);
  if (!same_unit) in_g_.reset();
  if (gyro_failed && filter_) filter_->doubt_calibration(!settings_.time_offset_s);
}

Motion ImuFusion::coast(const Motion& guessed, const std::optional<WheelTwist>& wheels) {
  window_.interrupt();
  is_seated_ = filter_ && aids_;
  if (!filter_ || !is_seated_) return guessed;
  const Motion& predicted = prediction_->motion;
  Motion motion = filter_->update(
      *prediction_, wheels ? evidence_of(*wheels, predicted, times_.dt_s) : rest_evidence(),
      predicted);
  if (carries()) return motion;
  motion.pose.translation() = guessed.pose.translation();
  motion.twist.head<3>() = guessed.twist.head<3>();
  motion.acceleration.head<3>().setZero();
  filter_->follow(motion, true);
  return motion;
}

void ImuFusion::note_keyframe(const Matrix6& scan_information) {
  if (!filter_) return;
  const Matrix6 covariance = inverse(Matrix6(scan_information + 1e4 * Matrix6::Identity()));
  filter_->let_map_tilt(std::pow(kOptions.tilt_per_keyframe, 2) *
                        covariance.bottomRightCorner<3, 3>());
}

const InertialFilter* ImuFusion::filter() const {
  return filter_ && is_seated_ && !must_restart_ && gyro_.is_open() ? &*filter_ : nullptr;
}

std::optional<Gravity> ImuFusion::gravity(const Pose& pose) const {
  if (!uses_force()) return std::nullopt;
  if (const InertialFilter* believed = filter())
    return Gravity{believed->state().gravity, believed->state().gravity_drift,
                   believed->sigma(State::kGravity) / kGravity_m_per_s2,
                   believed->sigma(State::kGravityDrift) / kGravity_m_per_s2};
  if (filter_ || !health_.can_integrate || felt_gravity_.isZero()) return std::nullopt;
  return Gravity{pose.linear() * felt_gravity_, Vector3::Zero(), M_PI};
}

std::optional<double> ImuFusion::open_sigma_m() const {
  return std::isfinite(open_sigma_m_) ? std::optional(open_sigma_m_) : std::nullopt;
}

ImuReport ImuFusion::report() const {
  ImuReport report = {health_.gyro, health_.accelerometer, period_s_, units(), calibration()};
  if (const InertialFilter* believed = filter()) {
    report.mount_sigma_rad = believed->sigma(State::kMountRotation);
    report.time_offset_sigma_s = believed->sigma(State::kTimeOffset, 1);
  }
  const auto blame = [&](const Gate& gate, ImuFault& fault) {
    if (gate.is_open() || (fault != ImuFault::kNone && fault != ImuFault::kNoisy)) return;
    if (fault == ImuFault::kNone) fault = ImuFault::kContradicts;
    if (stuck_as_ != ImuFault::kNone) fault = stuck_as_;
    if (refuted_ == ImuFault::kNone || !refutation_) return;
    fault = refuted_;
    report.calibration.mount.linear() = refutation_->rotation;
    report.calibration.time_offset_s = refutation_->time_offset_s;
  };
  blame(gyro_, report.gyro);
  blame(force_, report.accelerometer);
  return report;
}

}  // namespace mad_icp
