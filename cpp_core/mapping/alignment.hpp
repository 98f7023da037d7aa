// Point-to-plane ICP against surfels, of other surfels or of a scan's bare points.
#pragma once

#include <limits>

#include "common/geometry.hpp"
#include "mapping/surfels.hpp"

namespace mad_icp::mapping {

struct AlignmentOptions {
  double surfel_m;       // the spacing of the target's surfels
  double first_error_m;  // how far off the guess may be
  double last_error_m;   // the scale of the robust kernel in the end
  bool is_two_sided;     // whether the target's normals may face either way
  Matrix6 prior;         // the information of the guess
  // A point that is farther from its plane is left out. A kernel would still let a crowd pull.
  double gate_m = std::numeric_limits<double>::infinity();
};

// Information is in inliers, not in 1/m^2, and for a motion in the source's frame.
struct Alignment {
  Pose target_from_source;
  Matrix6 hessian = Matrix6::Zero();  // without the prior
  double overlap = 0;                 // the share of the source that lies on a like surface
  // The same within twice the kernel, and without floors and ceilings, which fit any level shift.
  double upright_overlap = 0;
  double rms_m = 0;
};

// `normals` may be empty. The points must then have been seen from their frame's origin.
Alignment align(const PointsRef& points, const PointsRef& normals, const SurfelTree& target,
                const Pose& guess, const AlignmentOptions& options);

}  // namespace mad_icp::mapping
