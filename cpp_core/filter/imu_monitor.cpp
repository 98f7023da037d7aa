#include "filter/imu_monitor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct MonitorOptions {
  double longest_interval_s = 10;
  double least_jitter_s2 = 0.9e-6;  // what is assumed of even the steadiest scan stamps
  // A coarse fit is further off than its covariance says, in m and rad.
  LinearAngular coarse_error = {0.011, 0.0011};
  double weightless_g = 0.3;
  double longest_fall_s = 0.25;
  double longest_push_s = 5;  // for which a robot may keep up an acceleration of 1 m/s^2
  double realign_every_s = 0.25;
  double verify_every_s = 0.55;
  double seen_mount_rad = 0.15;  // its sigma
  // It carries while the speed stays this well known for so long.
  double carrying_sigma_m_per_s = 1;
  double carrying_s = 2;
  double rest_m_per_s = 0.03;
  double vague_rest_m_per_s = 0.15;  // while the speed is known no better
  double rest_sigma_m_per_s = 0.02;
  // After a sensor was contradicted.
  double doubted_gravity = 0.3;  // in m/s^2
  double doubted_error = 0.02;   // in rad, rad/s and as a share; half of it in seconds
  double unseen_tilt_rad = 0.3;
};
constexpr MonitorOptions kOptions;

using State = InertialState;

bool is_same(const ImuSettings& a, const ImuSettings& b) {
  return a.mount.isApprox(b.mount) && a.trust == b.trust && a.time_offset_s == b.time_offset_s;
}

}  // namespace

ImuUnits ImuMonitor::units() const { return {in_g_.value_or(false), start_.in_degrees}; }

ImuSignal ImuMonitor::read(const ImuBuffer& buffer) const {
  const double end_s = -calibration_.time_offset_s;
  return {buffer, times_.end_ns, end_s - times_.dt_s, end_s, units()};
}

bool ImuMonitor::has_force() const {
  return health_.accelerometer != ImuFault::kNoGravity &&
         health_.accelerometer != ImuFault::kSaturated && !ride_.is_under_way();
}

// If the driver takes gravity out, an acceleration of 1 m/s^2 passes for gravity in g. So once the
// force has been absent, that unit must hold for longer than such an acceleration can.
void ImuMonitor::find_force_unit(const ImuBuffer& buffer) {
  if (in_g_ == false) return;
  const double end_s = -calibration_.time_offset_s;
  const double start_s = end_s - times_.dt_s;
  const ImuSignal raw(buffer, times_.end_ns, start_s, end_s, {});
  if (raw.empty()) return;
  const double force = raw.mean(start_s - kOptions.longest_fall_s, end_s).head<3>().norm();
  with_force_s_ = force < kOptions.weightless_g ? 0 : with_force_s_ + times_.dt_s;
  std::optional<bool> found = in_g_ ? in_g_ : find_whether_in_g(raw, start_s, end_s);
  if (found == true && with_force_s_ < kOptions.longest_push_s) found.reset();
  must_restart_ |= found && !in_g_;
  in_g_ = found;
}

void ImuMonitor::integrate(const ImuBuffer& buffer, const ImuSettings& settings,
                           const SweepTimes& times, const Filter& filter,
                           const ProcessNoise& process_noise, double jitter_s) {
  if (!is_same(settings, settings_)) {
    start_ = CalibrationPrior(settings_ = settings);
    is_mount_seen_ = false;
    refuted_ = ImuFault::kNone;
    must_restart_ = true;
  }
  calibration_ = must_restart_ ? start_.mean : filter.state().imu;
  times_ = times;
  const bool follows = times.dt_s > 0 && times.dt_s <= kOptions.longest_interval_s;
  if (!follows) times_.dt_s = std::max(times.duration_s, 0.1);
  since_alignment_s_ += times_.dt_s;
  step_ = nullptr;
  set_aside();

  find_force_unit(buffer);
  const double end_s = -calibration_.time_offset_s;
  ImuSignal signal = read(buffer);
  signal.assume_noise(hindsight_.noise_density());
  health_ = ImuHealth(signal, end_s - times_.dt_s, end_s, process_noise);
  if (!in_g_) health_.accelerometer = ImuFault::kNoGravity;
  period_s_ = signal.period_s();
  if (!health_.can_integrate) return;
  measured_gravity_ = gravity_at_rest(signal, calibration_);
  if (must_restart_ || !follows) return;

  if (tests_.gyro.is_sound()) share_.angular = health_.share.angular;
  if (is_used() && has_force() && tests_.accelerometer.is_sound())
    share_.linear = health_.share.linear;
  const double excess_jitter_s =
      std::sqrt(std::max(jitter_s * jitter_s - kOptions.least_jitter_s2, 0.0));
  step_ =
      std::make_shared<const InertialStep>(filter.state(), filter.covariance(), signal, times_,
                                           StepOptions{has_force(), is_used(), excess_jitter_s});
  const SweepShape shape = step_->shape.scaled(share_);
  if (!shape.is_negligible()) shape_ = shape;
  const double speed_variance =
      filter.velocity_covariance().trace() +
      std::pow((kOptions.carrying_s + times_.dt_s) * step_->state_sigma.linear, 2);
  carries_ = share_.linear > 0 && speed_variance < std::pow(kOptions.carrying_sigma_m_per_s, 2);
}

void ImuMonitor::integrate_start(const ImuBuffer& buffer, double dt_s) {
  if (has_started_ ? !is_used() : !health_.can_integrate) return;
  const auto found = integrate_first_sweeps(buffer, {times_.end_ns, times_.duration_s, dt_s},
                                            calibration_, units(), uses_force());
  if (!found) return;
  first_sweeps_ = std::make_shared<const FirstSweeps>(*found);
  if (!has_started_) shape_ = found->shapes[1];
}

void ImuMonitor::set_aside() {
  share_ = {};
  shape_ = {};
  first_sweeps_ = nullptr;
}

// The accelerometer's step rests on the gyro's.
LinearAngular ImuMonitor::share_after(const ImuTests& tests) const {
  if (!tests.gyro.passes()) return {};
  return {tests.accelerometer.passes() ? share_.linear : 0, share_.angular};
}

// By the mean pose of the sweep, which a scan shows best.
ImuTests ImuMonitor::tested(const Motion& motion, const Matrix18& covariance) const {
  ImuTests tests = tests_;
  if (!step_) return tests;
  const Eigen::Matrix<double, 6, 18> rows = mean_pose_rows(times_.duration_s);
  const Vector6 error = rows * step_->to.motion.step_to(motion);
  Matrix6 spread = rows * (step_->motion_covariance + covariance) * rows.transpose();
  spread.diagonal() += kOptions.coarse_error.per_axis().cwiseAbs2();
  const auto squared_sigmas = [&](Eigen::Index first) {
    const Vector3 part = error.segment<3>(first);
    return part.dot(spread.block<3, 3>(first, first).inverse() * part);
  };
  tests.gyro.add(squared_sigmas(3));
  if (tests.gyro.agrees() && has_force()) tests.accelerometer.add(squared_sigmas(0));
  return tests;
}

MotionPrior ImuMonitor::with_rest(MotionPrior prior, const Filter& filter) const {
  if (!step_ || !health_.is_calm) return prior;
  const bool is_vague =
      filter.velocity_covariance().trace() > std::pow(kOptions.vague_rest_m_per_s, 2);
  if (step_->to.velocity().norm() >
      (is_vague ? kOptions.vague_rest_m_per_s : kOptions.rest_m_per_s))
    return prior;
  Observation rest;
  rest.rows.middleCols<6>(State::kTwist).setIdentity();
  rest.information.diagonal().head<3>().setConstant(std::pow(kOptions.rest_sigma_m_per_s, -2));
  prior.observe(rest);
  return prior;
}

void ImuMonitor::accept(const Fix& fix, const ImuBuffer& buffer, Filter& filter) {
  if (fix.begins_map || !fix.is_reliable) window_.interrupt();
  if (fix.begins_map || !step_) hindsight_.interrupt();
  if (health_.gyro == ImuFault::kNoSamples && !has_started_) return;
  if (fix.is_reliable) window_.add(fix.motion, times_, !fix.open_direction);
  if (is_untried()) start_.confirm_time_offset();
  if (fix.begins_map && !is_current_)
    filter.let_map_tilt(std::pow(kOptions.unseen_tilt_rad, 2) * Matrix3::Identity());
  if (step_ && !fix.begins_map) {
    hindsight_.add(advance(mean_pose_of(fix.motion, times_.duration_s), shape_.mean()), *step_,
                   times_, read(buffer),
                   inverse(Matrix6(fix.scan_information + Matrix6::Identity())));
    note_tests(fix.tests, buffer, filter);
  }
  if (must_restart_ && health_.can_integrate) {
    calibration_ = start_.mean;
    const ImuSignal signal = read(buffer);
    must_restart_ = signal.empty();
    if (!must_restart_) filter.start_imu(start_at(fix.motion, start_, signal, health_.is_calm));
    hindsight_ = {};
  }
  is_current_ = has_started_ = filter.has_imu();

  if (!fix.open_direction) {
    open_sigma_m_ = 0;
  } else {
    open_sigma_m_ += times_.dt_s * speed_sigma_along(*fix.open_direction, filter);
  }
}

void ImuMonitor::miss() {
  hindsight_.interrupt();
  window_.interrupt();
  is_current_ = is_used();
}

Vector3 ImuMonitor::follow_ride(const Motion& motion, double dt_s, bool is_enclosed,
                                const Filter& filter) {
  if (!has_started_ || dt_s <= 0) return Vector3::Zero();
  const Vector3 up_in_map = -filter.state().gravity.normalized();
  const Vector3 up = motion.pose.linear().transpose() * up_in_map;
  // Without a usable force, a ride cannot be followed, and is given up as a fault.
  const double force = health_.can_integrate && in_g_ ? -up.dot(measured_gravity_) : 0;
  const Vector3 place = mean_pose_of(motion, times_.duration_s).translation();
  if (ride_.is_under_way()) hindsight_ = {};  // what it took for noise was the ride
  return ride_.follow(dt_s, force, place, up_in_map, is_enclosed) * up_in_map;
}

void ImuMonitor::note_tests(const ImuTests& tests, const ImuBuffer& buffer, Filter& filter) {
  // A gyro that is stuck, or wrongly set up, agrees with every straight stretch.
  const bool agrees = tests.gyro.passes() && tests.accelerometer.agrees();
  const bool is_stuck = health_.suspicion != ImuFault::kNone && !agrees;
  if (is_stuck || agrees) stuck_as_ = is_stuck ? health_.suspicion : ImuFault::kNone;
  tests_ = tests;
  const auto has_failed = [](const SensorTest& test) { return !test.agrees() && !test.is_sound(); };
  if (has_failed(tests.accelerometer)) filter.doubt(State::kGravity, 3, kOptions.doubted_gravity);
  // A gentle drive can hide a wrong mount from the tests, so it is sought until it has been seen.
  const bool is_due = !is_mount_seen_ && since_alignment_s_ > kOptions.verify_every_s;
  if (has_failed(tests.gyro) || has_failed(tests.accelerometer) || is_due)
    realign(buffer, has_failed(tests.gyro), filter);
  if (is_stuck || refuted_ != ImuFault::kNone) tests_.gyro.fail();
}

// The IMU is also contradicted when the scans go wrong. So its part of the filter starts anew only
// if the calibration turns out to be another.
void ImuMonitor::realign(const ImuBuffer& buffer, bool gyro_failed, Filter& filter) {
  if (since_alignment_s_ < kOptions.realign_every_s) return;
  const ImuCalibration& held = filter.state().imu;
  const auto found = window_.align(buffer, held, in_g_);
  if (!found) return;
  since_alignment_s_ = 0;
  const ImuSignal signal(buffer, times_.end_ns, -1, 0, {});
  const bool same_unit = !in_g_ || signal.empty() || find_whether_in_g(signal, -1, 0) == in_g_;
  CalibrationPrior adopted = start_;
  const ImuFault refuted = adopted.adopt(*found, settings_);
  const bool shows_mount =
      found->rotation_covariance.trace() < std::pow(kOptions.seen_mount_rad, 2);
  if (refuted != ImuFault::kNone || (shows_mount && is_clear(*found))) {
    refuted_ = refuted;
    refutation_ = found;
  }
  const bool is_refuted = refuted_ != ImuFault::kNone;
  must_restart_ =
      !same_unit || adopted.in_degrees != start_.in_degrees ||
      (!is_refuted && (refutes(*found, held.mount) || refutes(*found, held.time_offset_s)));
  is_mount_seen_ = shows_mount && !must_restart_ && !is_refuted;
  if (must_restart_) start_ = std::move(adopted);
  if (!same_unit) in_g_.reset();
  if (!gyro_failed) return;
  for (const Eigen::Index part : {State::kGyroBias, State::kGyroScale, State::kMountRotation})
    filter.doubt(part, 3, kOptions.doubted_error);
  if (!settings_.time_offset_s) filter.doubt(State::kTimeOffset, 1, kOptions.doubted_error / 2);
}

bool ImuMonitor::is_believed() const {
  return is_current_ && !must_restart_ && tests_.gyro.is_sound();
}

std::optional<Gravity> ImuMonitor::gravity(const Filter& filter, const Pose& pose) const {
  if (!uses_force()) return std::nullopt;
  if (is_believed())
    return Gravity{filter.state().gravity, filter.state().gravity_drift,
                   filter.sigma(State::kGravity) / kGravity_m_per_s2,
                   filter.sigma(State::kGravityDrift) / kGravity_m_per_s2};
  if (has_started_ || !health_.can_integrate || measured_gravity_.isZero()) return std::nullopt;
  return Gravity{pose.linear() * measured_gravity_, Vector3::Zero(), M_PI};
}

double ImuMonitor::speed_sigma_along(const Vector6& direction, const Filter& filter) const {
  if (!carries() || !tests_.accelerometer.passes()) return INFINITY;
  return std::sqrt(direction.head<3>().dot(filter.velocity_covariance() * direction.head<3>()));
}

std::optional<double> ImuMonitor::open_sigma_m() const {
  return std::isfinite(open_sigma_m_) ? std::optional(open_sigma_m_) : std::nullopt;
}

ImuReport ImuMonitor::report(const Filter& filter) const {
  ImuReport report = {health_.gyro, health_.accelerometer, period_s_, units(),
                      must_restart_ ? start_.mean : filter.state().imu};
  if (is_believed()) {
    report.mount_sigma_rad = filter.sigma(State::kMountRotation);
    report.time_offset_sigma_s = filter.sigma(State::kTimeOffset, 1);
  }
  const auto blame = [&](const SensorTest& test, ImuFault& fault) {
    if (test.is_sound() || (fault != ImuFault::kNone && fault != ImuFault::kNoisy)) return;
    if (fault == ImuFault::kNone) fault = ImuFault::kContradicts;
    if (stuck_as_ != ImuFault::kNone) fault = stuck_as_;
    if (refuted_ == ImuFault::kNone || !refutation_) return;
    fault = refuted_;
    report.calibration.mount.linear() = refutation_->rotation;
    report.calibration.time_offset_s = refutation_->time_offset_s;
  };
  blame(tests_.gyro, report.gyro);
  blame(tests_.accelerometer, report.accelerometer);
  return report;
}

}  // namespace mad_icp
