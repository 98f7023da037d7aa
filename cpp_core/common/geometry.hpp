// Rigid motions. Six-vectors have the linear part first, then the angular.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <vector>

#include "common/linear_algebra.hpp"
#include "simd/loops.hpp"

namespace mad_icp {

using Pose = Eigen::Isometry3d;
using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

Matrix3 skew(const Vector3& v);
Matrix3 rotation_by(const Vector3& turn);
Vector3 turn_of(const Matrix3& rotation);
Pose exp(const Vector6& step);
Vector6 log(const Pose& pose);

// pose * exp(step), with the rounding errors of its rotation removed.
Pose advance(const Pose& pose, const Vector6& step);

// pose * exp(step) == exp(adjoint(pose) * step) * pose
Matrix6 adjoint(const Pose& pose);

// The derivative of log(exp(at) * exp(step)) by `step`, to second order in `at`.
Matrix6 log_derivative(const Vector6& at);

// The derivative of exp(step) * point by `step`.
inline Eigen::Matrix<double, 3, 6> displacement_of(const Vector3& point) {
  return (Eigen::Matrix<double, 3, 6>() << Matrix3::Identity(), -skew(point)).finished();
}

// The part of `vector` at right angles to all of an orthonormal `basis`.
inline Vector6 rejection(Vector6 vector, const std::vector<Vector6>& basis) {
  for (const Vector6& axis : basis) vector -= axis.dot(vector) * axis;
  return vector;
}

Rigid to_rigid(const Pose& pose);

inline Eigen::Map<const Eigen::Vector3f> as_vector(const float (&xyz)[3]) {
  return Eigen::Map<const Eigen::Vector3f>(xyz);
}

// 0 at `from`, 1 at `to`, and level beyond them.
inline double ramp(double value, double from, double to) {
  return std::clamp((value - from) / (to - from), 0.0, 1.0);
}

}  // namespace mad_icp
