#include "inertial/hindsight.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct HindsightOptions {
  double memory_s = 0.25;
  double correlation_s = 0.4;                  // of such errors, which are far from white
  LinearAngular missed_share = {0.05, 0.005};  // of the power of the motion
  double longest_span_s = 0.7;
};
constexpr HindsightOptions kOptions;

// The mean of a function over a window around zero, by the midpoint rule.
template <class Function>
Vector6 smoothed(double width_s, const Function& at) {
  constexpr int kPoints = 6;
  Vector6 sum = Vector6::Zero();
  for (int i = 0; i < kPoints; ++i) sum += at(width_s * (2 * i + 1 - kPoints) / (2 * kPoints));
  return sum / kPoints;
}

}  // namespace

void Hindsight::add(const Pose& mean_pose, const InertialStep& step, const SweepTimes& times,
                    const ImuSignal& signal, const Matrix6& pose_covariance) {
  for (Sweep& sweep : sweeps_) sweep.middle_s -= times.dt_s;
  if (sweeps_.size() == 3) sweeps_.erase(sweeps_.begin());
  sweeps_.push_back({mean_pose, -times.duration_s / 2});
  if (sweeps_.size() < 3) return;
  const Sweep& first = sweeps_[0];
  const Sweep& middle = sweeps_[1];
  const Sweep& last = sweeps_[2];
  const double span_s = last.middle_s - first.middle_s;
  if (span_s > kOptions.longest_span_s) return;

  // What the scans show, in the axes of the middle sweep.
  const auto twist_to = [&](const Sweep& other) {
    const Pose moved = middle.mean_pose.inverse() * other.mean_pose;
    return Vector6((Vector6() << moved.translation(), turn_of(moved.linear())).finished() /
                   (other.middle_s - middle.middle_s));
  };
  Vector6 of_model = twist_to(last) - twist_to(first);
  of_model.head<3>() *= 2 / span_s;

  // What the IMU read, weighted as in those differences.
  const ImuCalibration& imu = step.to.imu;
  const double step_s = span_s / 2;
  const auto read = [&](double from_s, double to_s) {
    return smoothed(times.duration_s, [&](double by_s) {
      return signal.mean(from_s + by_s - imu.time_offset_s, to_s + by_s - imu.time_offset_s);
    });
  };
  const Vector3 rate = read(middle.middle_s, last.middle_s).tail<3>();
  const Vector3 force =
      smoothed(step_s, [&](double by_s) {
        return read(middle.middle_s + by_s - step_s / 2, middle.middle_s + by_s + step_s / 2);
      }).head<3>();
  const Vector3 turning = (twist_to(last) + twist_to(first)).tail<3>() / 2;
  const Vector3 lever_arm = imu.mount.translation();
  Vector6 of_imu;
  of_imu << of_model.head<3>() + turning.cross(turning.cross(lever_arm)) +
                2 / span_s * of_model.tail<3>().cross(lever_arm) -
                imu.mount.linear() * (force - imu.accelerometer_bias) -
                middle.mean_pose.linear().transpose() * step.to.gravity,
      twist_to(last).tail<3>() - imu.mount.linear() * (rate - imu.gyro_bias);

  // Some difference comes about without noise too: from the errors of the poses, from what the
  // filter has yet to learn, and from motion that is too quick for the sweeps to show.
  const auto variance_of = [&](Eigen::Index at, double by_pose, double state_sigma, double share) {
    const double otherwise =
        state_sigma * state_sigma + share * of_model.segment<3>(at).squaredNorm();
    const Matrix3 weight =
        (by_pose * pose_covariance.block<3, 3>(at, at) + otherwise * Matrix3::Identity()).inverse();
    const Vector3 error = of_imu.segment<3>(at);
    // So a direction that the scan shows poorly counts for little.
    return (error.dot(weight * error) - 3) / weight.trace();
  };
  const double per_s2 = 1 / (step_s * step_s);
  const Eigen::Array2d variances(
      variance_of(0, 3 * per_s2 * per_s2, step.state_sigma.linear, kOptions.missed_share.linear),
      variance_of(3, per_s2, step.state_sigma.angular, kOptions.missed_share.angular));
  const double gain = 1 - std::exp(-times.dt_s / kOptions.memory_s);
  density_ = (density_ + gain * (kOptions.correlation_s * variances - density_)).max(0.0);
}

}  // namespace mad_icp
