// Which leaves of a scan become its source leaves.
#pragma once

#include "tree/source_leaves.hpp"

namespace mad_icp {

// Normal-space sampling of up to about `count` leaves. Rare normals are preferred: in a corridor
// the door frames matter, not more wall. But no one voxel gets many such picks.
SourceLeaves sample_normal_space(const Tree& tree, std::size_t count,
                                 const SweepMotion& deskewed_by, Cpu& cpu,
                                 double unverified_weight = 0);

// About `count` leaves, as many from each voxel, and all of one weight. A lorry that
// keeps pace has more leaves than the trees behind it, but it fills fewer voxels.
SourceLeaves sample_uniformly(const Tree& tree, std::size_t count, const SweepMotion& deskewed_by,
                              Cpu& cpu);

}  // namespace mad_icp
