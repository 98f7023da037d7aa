// Point-to-plane ICP between two sets of surfels.
#pragma once

#include "common/geometry.hpp"
#include "mapping/surfels.hpp"

namespace mad_icp::mapping {

struct AlignmentOptions {
  int samples;                // the first so many of the source take part
  double voxel_m;             // the spacing of the target's surfels
  double first_error_m;       // how far off the guess may be
  double last_error_m;        // the scale of the robust kernel in the end
  bool is_two_sided = false;  // whether the target's normals may face either way
};

struct Alignment {
  Pose target_from_source;
  // The sum of J^T J over the inliers, for a motion in the source's frame: in inliers, not in
  // 1/m^2.
  Matrix6 hessian = Matrix6::Zero();
  double overlap = 0;  // the share of the samples that lie on a like surface of the target
  double rms_m = 0;
};

Alignment align(const Surfels& source, const SurfelTree& target, const Pose& guess,
                const AlignmentOptions& options);

}  // namespace mad_icp::mapping
