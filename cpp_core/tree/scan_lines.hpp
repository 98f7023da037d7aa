// Gives lone scan lines the surface that they lie on.
//
// A sparse LiDAR meets a floor in lines that are metres apart, so no node of its tree is a piece of
// that floor. All lines together do show it.
#pragma once

#include "tree/tree.hpp"

namespace mad_icp {

// Verifies the leaves that lie on a large plane of scan lines, and gives them its normal.
void verify_scan_lines(Tree& tree, Cpu& cpu);

}  // namespace mad_icp
