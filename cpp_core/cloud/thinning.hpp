// Thins points where a LiDAR samples most densely: near itself.
#pragma once

#include "cloud/points.hpp"

namespace mad_icp {

// Keeps all points beyond `dense_m`, and a nearer one with a chance that grows as its range
// squared.
Points thinned_within(const Points& points, float dense_m, Cpu& cpu);

// The same, to about `count` of at least as many.
Points thinned_to(const Points& points, std::size_t count, Cpu& cpu);

}  // namespace mad_icp
