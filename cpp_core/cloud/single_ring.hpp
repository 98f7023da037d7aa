// Recognises the cloud of a 2-D scanner, so that its failure is put down to the true cause.
#pragma once

#include "cloud/points.hpp"

namespace mad_icp {

// Whether the points have one elevation, or lie in a plane that passes near the sensor.
bool is_single_ring(const RawCloud& cloud);

}  // namespace mad_icp
