// Other poses than the one at hand, from the objects that disagree with it.
#pragma once

#include <vector>

#include "objects/object_icp.hpp"

namespace mad_icp {

// Each object that disagrees with `fit` proposes the poses that would put it onto one of the
// anchor's within `reach_m`. Returns the few that most objects second.
std::vector<Pose> propose_poses(const ObjectFit& fit, const ObjectIcp& icp, const Objects& scan,
                                const Objects& anchor, double reach_m);

}  // namespace mad_icp
