// Tells evidence from noise along a weak direction.
//
// A wrong normal resists a motion as a true one does, but only until the leaves are matched anew.
// Then it has another partner on the same wall, and pulls no more. A true feature keeps pulling. So
// the pose is shifted each way and matched again, and the pull is held against what the Hessian
// promised. Their ratio is near 0 in a bare tunnel, and 1 if every leaf keeps its partner.
#pragma once

#include "registration/registration.hpp"

namespace mad_icp {

// The running mean of that ratio, as one scan's is noisy.
class Stiffness {
 public:
  // For a scan that has shown by other means whether its leaves hold it.
  static Stiffness assumed(bool holds);
  // Along the fit's weakest direction.
  static Stiffness measured(const Problem& problem, const Registration& fit);

  [[nodiscard]] Stiffness followed_by(Stiffness latest) const;

  // From 0 to 1, how far the leaves can be believed.
  [[nodiscard]] double soundness() const;
  [[nodiscard]] bool is_sound() const { return 2 * soundness() > 1; }

 private:
  double sum_ = 0;
  double scans_ = 1;
};

}  // namespace mad_icp
