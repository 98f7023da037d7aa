#include "odometry/tracked_scan.hpp"

namespace mad_icp {

Anchor TrackedScan::as_anchor(const View& view) const {
  Anchor anchor = {view.input.scan, coarse_leaves, registration.motion};
  if (vote && !vote->consensus.overruled) {
    anchor.motion = vote->equivalent_to(registration.motion, view.input.scan->duration_s);
    anchor.objects = vote->objects;
  }
  return anchor;
}

void TrackedScan::follow(const Vote& held, const Scan& scan, TreeBuilder& builder) {
  vote = held;
  const bool is_telling = held.is_contested() || held.consensus.support >= 1;
  if (held.consensus.overruled || (!first_keyframe && held.is_binding && is_telling))
    registration.motion = held.motion;
  const bool starts_by_objects = first_keyframe && is_led_by_objects() &&
                                 registration.localizability.leaves < kWellLocalizedLeaves;
  if (!held.consensus.overruled && !starts_by_objects) return;

  Matrix18 kept = Matrix18::Identity();  // of the leaves' covariance
  if (is_led_by_objects())
    kept.block<6, 6>(0, 0) = kept.block<6, 6>(6, 6) = Matrix6::Identity() - held.free;
  registration.information =
      inverse(Matrix18(kept * inverse(registration.information) * kept + held.covariance));
  if (!held.consensus.overruled) return;

  tree = builder.build(scan, held.motion.sweep_motion());
  first_keyframe = {tree, held.motion.pose};
  anchors.next = anchors.current;
}

void TrackedScan::check_auxiliary(const MotionPrior& prior, const ImuMonitor& imu) {
  if (!wheels.has_reading() && imu.step() == nullptr) return;
  Matrix18 information = registration.information;
  if (vote && is_voted()) information.topLeftCorner<6, 6>() += vote->consensus.fit.information;
  const Matrix18 covariance = inverse(information);
  // Along a direction that nothing bounds, the scan is the more likely of the two to be wrong.
  Matrix18 widened = covariance;
  widened.topLeftCorner<6, 6>() += integrity().covariance;
  const double dt_s = prior.dt_s();
  Hold hold = registration.weak.directions.empty() ? Hold::kFirm : Hold::kWeak;
  if (open_direction()) hold = Hold::kOpen;
  const Matrix6 of_pose = (hold == Hold::kFirm ? covariance : widened).topLeftCorner<6, 6>();
  wheels.check(prior.coordinates(registration.motion).head<6>() / dt_s, of_pose / (dt_s * dt_s),
               dt_s, hold);
  imu_tests = imu.tested(registration.motion, imu.carries() ? widened : covariance);
}

void TrackedScan::move_on(double lead_s) {
  if (!first_keyframe || lead_s == 0) return;
  const Motion first = anchors.current.motion;
  const Pose shift = advance(first.pose, lead_s * first.twist) * first.pose.inverse();
  for (Pose* pose : {&first_keyframe->pose, &registration.motion.pose, &anchors.current.motion.pose,
                     &anchors.next.motion.pose})
    *pose = shift * *pose;
}

}  // namespace mad_icp
