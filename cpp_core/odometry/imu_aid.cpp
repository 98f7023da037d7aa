#include "odometry/imu_aid.hpp"

#include <cmath>

namespace mad_icp {
namespace {

constexpr double kRestSpeed = 0.03;  // in m/s and rad/s

std::shared_ptr<const Scan> without(const SweepShape& shape,
                                    const std::shared_ptr<const Scan>& scan, Cpu& cpu) {
  return shape.span_s > 0 ? std::make_shared<const Scan>(shape.removed_from(*scan, cpu)) : scan;
}

// In a lift the scans cannot show the height, so the IMU's is taken, and flagged.
void follow_ride(double dt_s, TrackingState& state, Estimate& estimate) {
  const Ride& ride = state.imu.ride();
  const Ride before = ride;
  const bool is_enclosed = state.usual_visibility.mean_range_m < kCabin_m;
  state.horizon.shift(state.imu.follow_ride(estimate.motion, dt_s, is_enclosed, state.filter));
  if (!(ride.is_under_way() || before.is_under_way()) || estimate.status == Status::kLost) return;

  const Ride& known = ride.is_under_way() ? ride : before;
  const Vector3 up =
      -(estimate.motion.pose.linear().transpose() * state.filter.state().gravity).normalized();
  const Vector6 direction = (Vector6() << up, Vector3::Zero()).finished();
  estimate.mark_degenerate(direction, known.height_sigma_m(), dt_s * known.speed_sigma_m_per_s());
  estimate.reason = "the IMU feels a ride, as in a lift, and the height follows it";
  estimate.motion.twist += ride.speed_m_per_s() * direction;
  estimate.twist_covariance +=
      std::pow(known.speed_sigma_m_per_s(), 2) * direction * direction.transpose();
}

}  // namespace

ScanInput take_aid(const ScanInput& input, TreeBuilder& builder, Cpu& cpu, TrackingState& state) {
  const ImuMonitor& imu = state.imu;
  if (const FirstSweeps* sweeps = imu.first_sweeps(); sweeps != nullptr && state.bootstrap) {
    Candidate& first = *state.bootstrap;
    if (imu.is_untried()) first.scan = without(sweeps->shapes[0], first.scan, cpu);
    first.tree = builder.build(*first.scan, sweeps->unsteady[0].sweep_motion());
  }
  ScanInput aided = input;
  aided.scan = without(imu.shape(), input.scan, cpu);
  return aided;
}

bool needs_second_opinion(const View& view, const std::optional<TrackedScan>& aided,
                          const TrackingState& state) {
  if (!state.has_twist()) return true;
  return aided ? !aided->imu_tests.gyro.agrees() : !view.blind && state.unfit_scans == 0;
}

bool prefers(const TrackedScan& unaided, const std::optional<TrackedScan>& aided) {
  return !aided || !aided->imu_tests.gyro.agrees() ||
         unaided.registration.fitness > aided->registration.fitness;
}

void update_imu(const TrackedScan& tracked, const ImuBuffer& samples, TrackingState& state) {
  const Registration& fit = tracked.registration;
  state.imu.accept({fit.motion, fit.scan_information, tracked.imu_tests, tracked.open_direction(),
                    tracked.first_keyframe.has_value(), !tracked.ambiguity},
                   samples, state.filter);
}

void level(const std::optional<Upright>& upright, double dt_s, TrackingState& state,
           Estimate& estimate) {
  const Pose in_map = estimate.motion.pose;
  estimate.imu = state.imu.report(state.filter);
  if (const auto gravity = state.imu.gravity(state.filter, in_map)) {
    const bool is_at_rest = estimate.motion.twist.norm() < kRestSpeed;
    if (!state.horizon.follow(*gravity, upright, in_map.translation(), dt_s, is_at_rest))
      estimate.mark_lost("the odometry frame has been turned upright, now that gravity is known");
    if (gravity->is_known())
      estimate.up = -(in_map.linear().transpose() * gravity->in_map).normalized();
  } else if (estimate.imu.accelerometer == ImuFault::kNoGravity && !state.horizon.withdraw()) {
    estimate.mark_lost("the odometry frame has been turned back, as the IMU shows no gravity");
  }
  follow_ride(dt_s, state, estimate);
  estimate.motion.pose = state.horizon.odom_from_map() * in_map;
}

std::optional<Extrapolator::Origin> origin_after(const Estimate& estimate, std::int64_t end_ns,
                                                 const TrackingState& state) {
  if (!state.imu.is_believed()) return std::nullopt;
  InertialState origin = state.filter.state();
  origin.gravity =
      estimate.motion.pose.linear() * origin.motion.pose.linear().transpose() * origin.gravity;
  origin.motion.pose = estimate.motion.pose;
  if (!state.imu.carries()) {
    origin.motion.twist = estimate.twist();
    origin.unfitted_velocity.setZero();
  }
  return Extrapolator::Origin{end_ns, origin, state.imu.units(), state.imu.carries()};
}

}  // namespace mad_icp
