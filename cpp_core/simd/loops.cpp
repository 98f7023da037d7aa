// Compiled once for each instruction set, with MAD_ICP_ISA and MAD_ICP_LANES set to match.
#include "simd/deskew.hpp"
#include "simd/match.hpp"
#include "simd/rank.hpp"

#if MAD_ICP_LANES <= 8
#include "simd/linearize.hpp"
#include "simd/mean_shift.hpp"
#include "simd/split.hpp"
#endif

namespace mad_icp::MAD_ICP_ISA {

#if MAD_ICP_LANES > 8
// These loops sum over their lanes, so a wider vector would round differently, and it would gain
// little. With those of AVX2, a recording gives the same poses on processors of either kind.
namespace {

void split(Columns from, Columns to, const Span* spans, int count, NodePca* pcas) {
  avx2::kLoops.split(from, to, spans, count, pcas);
}

void linearize(const LinearizeTask& task, const SourceBlock* source, int blocks,
               const MatchBlock* matches, LinearSums& sums) {
  avx2::kLoops.linearize(task, source, blocks, matches, sums);
}

KernelSums mean_shift(Columns points, Span span, const Kernel& kernel) {
  return avx2::kLoops.mean_shift(points, span, kernel);
}

}  // namespace
#endif

const SimdLoops kLoops = {MAD_ICP_ISA_NAME, rank,  deskew,    split,
                          descend,          match, linearize, mean_shift};

}  // namespace mad_icp::MAD_ICP_ISA
