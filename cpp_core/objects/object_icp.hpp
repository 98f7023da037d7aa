// Registers the objects of one scan to those of another, along weak directions only.
// It pairs points with points, and each object has one weight for all its points.
#pragma once

#include <vector>

#include "objects/objects.hpp"

namespace mad_icp {

struct ObjectFit {
  Pose pose;                       // of the scan, in the other's frame
  std::vector<double> agreements;  // of each object, from 0 to 1
  Matrix6 information;             // about the pose

  // By more than `metres`, and by more than the objects' noise explains.
};

class ObjectIcp {
 public:
  ObjectIcp(const Objects& source, const Objects& target, const std::vector<Vector6>& directions);

  [[nodiscard]] ObjectFit at(const Pose& pose) const;
  // The first kernel is `width` times as deep as the last.
  [[nodiscard]] ObjectFit align(const Pose& guess, float width) const;

  // `from`, moved along the weak directions to where it is nearest to `to`.
  [[nodiscard]] Pose slid(const Pose& from, const Pose& to) const;
  // From a shift of `point` to the step along them that comes nearest to it, and turns the least.
  [[nodiscard]] Eigen::Matrix<double, 6, 3> step_per_shift(const Vector3& point) const;

  [[nodiscard]] double agreement(const Object& object, const Pose& pose) const {
    return match(object, pose, 1, nullptr);
  }
  // How well an object agrees when it is put just out of place along `direction`. One that agrees
  // there too, as a rail does, says nothing about that direction.
  [[nodiscard]] double agreement_aside(const Object& object, const Pose& pose,
                                       const Vector6& direction) const;

 private:
  // The best step of a pose is -hessian^-1 gradient.
  struct Equations {
    Matrix6 hessian = Matrix6::Zero();
    Vector6 gradient = Vector6::Zero();
  };

  double match(const Object& object, const Pose& pose, float width, Equations* equations) const;
  ObjectFit linearize(const Pose& pose, float width, Equations& equations) const;
  [[nodiscard]] Matrix6 inverse_within(const Matrix6& hessian) const;

  const Objects& source_;
  const Objects& target_;
  Matrix6 basis_ = Matrix6::Zero();  // the weak directions, then zeros
};

}  // namespace mad_icp
