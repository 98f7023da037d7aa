#include "odometry/imu_aid.hpp"

#include <algorithm>
#include <cmath>

#include "registration/search_window.hpp"

namespace mad_icp {
namespace {

struct AidOptions {
  double least_gap_s = 0.2;
  double gap_sigmas = 3;
  double rest_speed = 0.03;    // in m/s and rad/s
  double known_up_rad = 0.04;  // its sigma
};
constexpr AidOptions kOptions;

// A gap that the IMU has bridged is as good as a shorter one: that in which a manoeuvre would leave
// the pose as uncertain. The state is made to look so, and the search needs no more than that.
void shorten_gap(const InertialPrediction& aid, const ScanInput& input, TrackingState& state) {
  const Vector6 sigma = aid.motion_covariance.diagonal().head<6>().cwiseSqrt();
  const double gap_s =
      std::max(std::sqrt(2 * kOptions.gap_sigmas *
                         sigma.cwiseQuotient(kManoeuvreNoise.per_axis()).maxCoeff()),
               kOptions.least_gap_s);
  if (gap_s >= state.since_accepted_s) return;
  state.estimate.motion = {advance(aid.motion.pose, -gap_s * aid.motion.twist), aid.motion.twist};
  state.since_accepted_s = gap_s;
  // The wheels' twist is the mean since the last scan, which may be longer ago.
  state.wheels.read(input.dt_s <= gap_s ? input.wheels : std::nullopt, gap_s);
}

std::shared_ptr<const Scan> without(const SweepShape& shape,
                                    const std::shared_ptr<const Scan>& scan, Cpu& cpu) {
  return shape.span_s > 0 ? std::make_shared<const Scan>(shape.removed_from(*scan, cpu)) : scan;
}

}  // namespace

ScanInput take_aid(const ScanInput& input, TreeBuilder& builder, Cpu& cpu, TrackingState& state) {
  const ImuFusion& imu = state.imu;
  if (imu.carries() && state.since_accepted_s >= kLongGap_s) {
    shorten_gap(*imu.aid(), input, state);
  }
  if (const FirstSweeps* felt = imu.first_sweeps(); felt != nullptr && state.bootstrap) {
    Candidate& first = *state.bootstrap;
    if (imu.is_on_trial()) first.scan = without(felt->shapes[0], first.scan, cpu);
    first.tree = builder.build(*first.scan, felt->unrest[0].sweep_motion());
  }
  ScanInput aided = input;
  aided.scan = without(imu.shape(), input.scan, cpu);
  return aided;
}

bool needs_second_opinion(const View& view, const std::optional<TrackedScan>& aided,
                          const TrackingState& state) {
  if (!state.has_twist()) return true;
  return aided ? !aided->imu_verdict.rotation : !view.blind && state.unfit_scans == 0;
}

bool prefers(const TrackedScan& unaided, const std::optional<TrackedScan>& aided) {
  return !aided || !aided->imu_verdict.rotation ||
         unaided.registration.fitness > aided->registration.fitness;
}

void update_imu(const TrackedScan& tracked, const ImuBuffer& samples, TrackingState& state) {
  const Registration& fit = tracked.registration;
  std::vector<Vector6> open;
  if (state.degenerate) open = fit.localizability.unconstrained;
  if (const auto direction = tracked.open_direction(); direction && open.empty())
    open = {*direction};
  state.imu.accept(
      {state.estimate, fit.evidence, fit.motion, tracked.imu_verdict, open, state.degenerate,
       state.wheels.accepted(), tracked.first_keyframe.has_value(), !tracked.ambiguity},
      samples);
}

void level(const std::optional<Upright>& upright, double dt_s, TrackingState& state,
           Estimate& estimate) {
  const Pose in_map = estimate.motion.pose;
  estimate.imu = state.imu.report();
  if (const auto gravity = state.imu.gravity(in_map)) {
    const bool is_at_rest = estimate.motion.twist.norm() < kOptions.rest_speed;
    if (!state.horizon.follow(*gravity, upright, in_map.translation(), dt_s, is_at_rest))
      estimate.mark_lost("the odometry frame has been turned upright, now that gravity is known");
    if (gravity->sigma_rad < kOptions.known_up_rad)
      estimate.up = -(in_map.linear().transpose() * gravity->in_map).normalized();
  }
  estimate.motion.pose = state.horizon.odom_from_map() * in_map;
}

std::optional<Extrapolator::Origin> origin_after(const Estimate& estimate, std::int64_t end_ns,
                                                 const TrackingState& state) {
  const InertialFilter* filter = state.imu.filter();
  if (filter == nullptr) return std::nullopt;
  InertialState origin = filter->state();
  const Matrix3 to_odom = estimate.motion.pose.linear() * origin.pose.linear().transpose();
  origin.pose = estimate.motion.pose;
  origin.gravity = to_odom * origin.gravity;
  origin.velocity = to_odom * origin.velocity;
  if (!state.imu.carries()) origin.set_twist(estimate.twist());
  return Extrapolator::Origin{end_ns, origin, state.imu.units(), state.imu.carries()};
}

}  // namespace mad_icp
