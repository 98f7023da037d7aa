// Where one place may lie in another, with no guess: a generalised Hough transform from above.
#pragma once

#include <vector>

#include "common/geometry.hpp"
#include "mapping/surfels.hpp"

namespace mad_icp::mapping {

struct VotingOptions {
  float cell_m;
  float yaw_rad;        // the middle of the yaws to try
  float yaw_reach_rad;  // and how far to either side
  int proposals;
};

// The distinct poses `target_from_source` with the most votes, best first. z is up in both clouds,
// and both are in balanced order. Each pair of upright surfels that face the same way under a yaw
// votes for the shift that joins them; level surfels then vote for the height.
std::vector<Pose> propose_poses(const Surfels& source, const Surfels& target,
                                const VotingOptions& options);

}  // namespace mad_icp::mapping
