// What the IMU measured of the two sweeps that begin a map, before any speed is known.
//
// The initialisation takes both to be skewed alike, by one steady twist. The sweeps of a trotting
// robot are not, and a first keyframe that is skewed misleads every scan after it.
#pragma once

#include <optional>

#include "inertial/inertial_step.hpp"

namespace mad_icp {

struct FirstSweeps {
  UnsteadyMotion unsteady;
  std::array<SweepShape, 2> shapes;
};

// `times` are the second sweep's. Nothing if the two are as good as steady, or far apart.
std::optional<FirstSweeps> integrate_first_sweeps(const ImuBuffer& buffer, const SweepTimes& times,
                                                  const ImuCalibration& imu, const ImuUnits& units,
                                                  bool use_force);

}  // namespace mad_icp
