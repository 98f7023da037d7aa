// The covariance that is published for a twist that the scan has measured.
//
// The filter's own is far too wide, since its priors must allow for a manoeuvre at any time. And it
// knows nothing of shaking. So the scatter of the recent twists has a say too.
#pragma once

#include "common/geometry.hpp"

namespace mad_icp {

class TwistNoise {
 public:
  // Takes the twist of each scan that was located.
  void add(const Vector6& twist);

  [[nodiscard]] Matrix6 covariance(const Matrix6& of_filter) const;

 private:
  Vector6 last_ = Vector6::Zero();
  Vector6 before_last_ = Vector6::Zero();
  int count_ = 0;
  Vector6 scatter_ = Vector6::Zero();  // the squared second differences, with fading weights
  double weight_ = 0;
};

}  // namespace mad_icp
