// Which leaves of a scan become its source leaves.
#pragma once

#include "tree/source_leaves.hpp"

namespace mad_icp {

// Normal-space sampling of up to about `count` leaves. Rare normals are preferred: in a corridor
// the door frames matter, not more wall. But no one voxel gets many such picks.
SourceLeaves sample_normal_space(const Tree& tree, std::size_t count,
                                 const SweepMotion& deskewed_by, Cpu& cpu);

// About `count` leaves, as many from each voxel, and all of one weight. A lorry that
// keeps pace has more leaves than the trees behind it, but it fills fewer voxels.
SourceLeaves sample_uniformly(const Tree& tree, std::size_t count, const SweepMotion& deskewed_by,
                              Cpu& cpu);

// A number for each leaf, below their count, that it shares with the others in its voxel.
std::vector<std::size_t> places_of(const SourceLeaves& source, double mean_range_m);

}  // namespace mad_icp
