// Compiled once for each instruction set, with MAD_ICP_ISA and MAD_ICP_LANES set to match.
#include "simd/deskew.hpp"
#include "simd/linearize.hpp"
#include "simd/match.hpp"
#include "simd/mean_shift.hpp"
#include "simd/rank.hpp"
#include "simd/split.hpp"

namespace mad_icp::MAD_ICP_ISA {

const SimdLoops kLoops = {MAD_ICP_ISA_NAME, rank,  deskew,    split,
                          descend,          match, linearize, mean_shift};

}  // namespace mad_icp::MAD_ICP_ISA
