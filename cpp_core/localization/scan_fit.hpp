// Point-to-plane ICP of a scan's bare points against a map's surfels, from a Gaussian prior.
// It needs no normals of the scan, so it is cheap enough for every scan.
#pragma once

#include "common/geometry.hpp"
#include "mapping/surfels.hpp"

namespace mad_icp::localization {

struct ScanFitOptions {
  double surfel_m;       // the spacing of the map's surfels
  double first_error_m;  // how far off the guess may be
  double last_error_m;   // the scale of the robust kernel in the end
  bool is_two_sided;     // whether the map's normals may face either way
};

// Both matrices are in inliers, not in 1/m^2, and for a motion in the sensor's frame.
struct ScanFit {
  Pose map_from_sensor;
  Matrix6 hessian = Matrix6::Zero();  // without the prior
  // Floors and ceilings fit under any level shift, so they are left out of this.
  double fitting_share = 0;
};

ScanFit fit_scan(const mapping::PointsRef& points, const mapping::SurfelTree& map,
                 const Pose& guess, const Matrix6& prior, const ScanFitOptions& options);

}  // namespace mad_icp::localization
