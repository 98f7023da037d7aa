// What to leave out of a scan while a LiDAR joins or leaves the rig.
#pragma once

#include <optional>

#include "map/candidates.hpp"

namespace mad_icp {

// The leaves of a LiDAR that has just joined have no partners yet, and would pass for a misfit.
// Nothing if the whole tree will do.
std::optional<Tree> without_new_sensors(const Tree& tree, const SensorSet& mapped);

// A LiDAR that is left out of a map's second scan may be wrongly mounted, so it leaves the first
// too.
void keep_sensors_of(const Scan& second, Candidate& first, TreeBuilder& builder);

}  // namespace mad_icp
