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

void TrackedScan::check_auxiliary(const MotionPrior& prior, const ImuFusion& imu) {
  if (!wheels.has_reading() && !imu.has_prediction()) return;
  Matrix18 information = registration.information;
  if (vote && is_voted()) information.topLeftCorner<6, 6>() += vote->consensus.fit.information;
  Matrix18 covariance = inverse(information);
  wheels.check(prior.coordinates(registration.motion), covariance, !open_direction());
  // Along a weak direction the scan is now and then far off, and that must not cost the IMU what it
  // knows of gravity just before a tunnel.
  constexpr double kWeakSigma_m = 0.05;
  for (const Vector6& direction : registration.weak.directions) {
    const Vector3 way = kWeakSigma_m * direction.normalized().head<3>();
    covariance.topLeftCorner<3, 3>() += way * way.transpose();
  }
  imu_verdict = imu.judge(registration.motion, covariance);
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
