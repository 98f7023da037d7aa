// What an estimator says about one scan.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "inertial/imu_report.hpp"
#include "inertial/sweep_shape.hpp"
#include "motion/wheels.hpp"

namespace mad_icp {

enum class Status : std::uint8_t { kTracking, kDegenerate, kLost, kSkipped };

// Variance of a direction about which nothing is known, in m^2 or rad^2, and per s^2 for a twist.
constexpr double kUnknownVariance = 100;

// The error bound is so many standard deviations.
constexpr double kBoundSigmas = 5;

struct Estimate {
  std::int64_t stamp_ns = 0;
  Status status = Status::kTracking;
  std::string reason;
  Motion motion;
  SweepShape shape;  // what the IMU adds to that motion
  Matrix6 pose_covariance = kUnknownVariance * Matrix6::Identity();  // in the sensor's frame
  Matrix6 twist_covariance = kUnknownVariance * Matrix6::Identity();
  Matrix6 bound_covariance = kUnknownVariance * Matrix6::Identity();  // see integrity.hpp
  // Of the step from the pose before, along the directions that this scan has not measured.
  Matrix6 open_step_covariance = Matrix6::Zero();
  std::optional<Vector6> weak_direction;
  bool is_first = false;  // of a run, so that nothing ties it to a pose before
  double matched_share = 0;
  bool new_keyframe = false;
  int maps_begun = 0;  // a later local map is tied to the one before it only by a guess
  ImuReport imu;
  std::optional<Vector3> up;  // against gravity, in the sensor's frame
  bool wheels_rejected = false;
  WheelCalibration wheels;
  std::vector<Eigen::AlignedBox3f>
      body_boxes;            // round what has been seen to travel with the sensor
  bool time_jumped = false;  // so that the estimator restarted with this scan

  [[nodiscard]] Vector6 twist() const { return motion.twist + shape.final_slope(); }

  void mark_first();
  // With the sigmas of the pose and of its last step along the direction, if anything bounds them.
  void mark_degenerate(const Vector6& direction, double sigma = INFINITY,
                       double step_sigma = INFINITY);
  void mark_lost(const char* why);
};

// Along and about the sensor's axes.
Vector6 error_bound(const Estimate& estimate);

// A covariance of the pose as ROS states it: along and about the axes of the odometry frame.
Matrix6 in_fixed_axes(const Matrix6& covariance, const Estimate& estimate);

}  // namespace mad_icp
