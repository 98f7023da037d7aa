#include "inertial/strapdown.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct StrapdownOptions {
  double step_s = 0.005;
  double most_steps = 400;
};
constexpr StrapdownOptions kOptions;

}  // namespace

InertialState InertialState::moved(const Step& step) const {
  InertialState state = *this;
  state.motion = motion.moved(step.head<kUnfitted>());
  state.unfitted_velocity += step.segment<3>(kUnfitted);
  state.gravity += step.segment<3>(kGravity);
  state.gravity_drift += step.segment<3>(kGravityDrift);
  state.imu.gyro_bias += step.segment<3>(kGyroBias);
  state.imu.accelerometer_bias += step.segment<3>(kAccelerometerBias);
  state.imu.gyro_scale_error += step.segment<3>(kGyroScale);
  state.imu.mount.translation() += step.segment<3>(kLeverArm);
  state.imu.mount.linear() = rotation_by(step.segment<3>(kMountRotation)) * imu.mount.linear();
  state.imu.time_offset_s += step[kTimeOffset];
  return state;
}

Vector3 InertialState::velocity() const {
  return motion.twist.head<3>() + motion.twist.tail<3>().cross(imu.mount.translation()) +
         unfitted_velocity;
}

void append_steps(const ImuSignal& signal, double from_s, double to_s, std::vector<ImuStep>& steps,
                  int count) {
  if (to_s - from_s < 1e-7) return;
  if (count == 0)
    count = static_cast<int>(std::min((to_s - from_s) / kOptions.step_s + 1, kOptions.most_steps));
  const double dt_s = (to_s - from_s) / count;
  for (int i = 0; i < count; ++i)
    steps.push_back({dt_s, signal.mean(from_s + i * dt_s, from_s + (i + 1) * dt_s)});
}

// The midpoint rule.
Path integrate(const InertialState& from, const std::vector<ImuStep>& steps, bool use_force) {
  const ImuCalibration& imu = from.imu;
  const Matrix3 mount = imu.mount.linear();
  const Vector3 lever_arm = imu.mount.translation();
  const Matrix3 gyro_gain = mount * (Vector3::Ones() + imu.gyro_scale_error).asDiagonal();

  Pose pose = from.motion.pose;
  Path path = {{pose}, pose.linear() * from.velocity(), Vector6::Zero()};
  path.poses.reserve(steps.size() + 1);
  Vector3 place = pose * lever_arm;
  Vector3 rate = Vector3::Zero();
  for (const auto& [dt_s, readings] : steps) {
    rate = gyro_gain * (readings.tail<3>() - imu.gyro_bias);
    const Matrix3 half_turn = rotation_by(dt_s / 2 * rate);
    const Matrix3 midway = pose.linear() * half_turn;
    const Matrix3 orientation = midway * half_turn;
    const Vector3 force = mount * (readings.head<3>() - imu.accelerometer_bias);
    const Vector3 velocity =
        use_force ? Vector3(path.velocity + dt_s * (midway * force + from.gravity))
                  : Vector3(orientation * (pose.linear().transpose() * path.velocity));
    place += dt_s / 2 * (path.velocity + velocity);
    path.velocity = velocity;
    pose.linear() = orientation;
    pose.translation() = place - orientation * lever_arm;
    path.poses.push_back(pose);
  }
  path.twist << pose.linear().transpose() * path.velocity - rate.cross(lever_arm), rate;
  return path;
}

}  // namespace mad_icp
