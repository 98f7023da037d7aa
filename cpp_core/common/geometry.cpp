#include "common/geometry.hpp"

#include <cmath>

namespace mad_icp {
namespace {

// The left Jacobian of SO(3): it turns a step's linear part into a translation.
Matrix3 translation_map(const Vector3& turn) {
  const double angle = turn.norm();
  const Matrix3 k = skew(turn);
  if (angle < 1e-4) return Matrix3::Identity() + k / 2 + k * k / 6;
  return Matrix3::Identity() + (1 - std::cos(angle)) / (angle * angle) * k +
         (angle - std::sin(angle)) / (angle * angle * angle) * k * k;
}

}  // namespace

Matrix3 skew(const Vector3& v) {
  return (Matrix3() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

Matrix3 rotation_by(const Vector3& turn) {
  const double angle2 = turn.squaredNorm();
  // tan(angle / 2) / angle, by its series where that is exact
  const double ratio = angle2 < 1e-3 ? 0.5 + angle2 / 24 + angle2 * angle2 / 240
                                     : std::tan(std::sqrt(angle2) / 2) / std::sqrt(angle2);
  const Vector3 axis = ratio * turn;
  return Eigen::Quaterniond(1, axis.x(), axis.y(), axis.z()).normalized().toRotationMatrix();
}

Vector3 turn_of(const Matrix3& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

Pose exp(const Vector6& step) {
  const Matrix3 map = translation_map(step.tail<3>());
  Pose pose = Pose::Identity();
  pose.linear() += skew(step.tail<3>()) * map;
  pose.translation() = map * step.head<3>();
  return pose;
}

Vector6 log(const Pose& pose) {
  const Vector3 turn = turn_of(pose.linear());
  return (Vector6() << translation_map(turn).inverse() * pose.translation(), turn).finished();
}

Pose advance(const Pose& pose, const Vector6& step) {
  Pose moved = pose * exp(step);
  moved.linear() = Eigen::Quaterniond(moved.linear()).normalized().toRotationMatrix();
  return moved;
}

Matrix6 adjoint(const Pose& pose) {
  const Matrix3 r = pose.linear();
  return (Matrix6() << r, skew(pose.translation()) * r, Matrix3::Zero(), r).finished();
}

Matrix6 log_derivative(const Vector6& at) {
  const Matrix3 turn = skew(at.tail<3>());
  const Matrix6 bracket = (Matrix6() << turn, skew(at.head<3>()), Matrix3::Zero(), turn).finished();
  return Matrix6::Identity() + bracket / 2 + bracket * bracket / 12;
}

Rigid to_rigid(const Pose& pose) {
  Rigid rigid{};
  for (int row = 0; row < 3; ++row) {
    for (int col = 0; col < 3; ++col) rigid.rotation[row][col] = static_cast<float>(pose(row, col));
    rigid.translation[row] = static_cast<float>(pose(row, 3));
  }
  return rigid;
}

}  // namespace mad_icp
