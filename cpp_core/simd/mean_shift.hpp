// The mean of the points under a kernel, which the vote's point-to-point ICP draws a sample to.
#pragma once

#include "simd/lanes.hpp"

namespace mad_icp::MAD_ICP_ISA {

inline KernelSums mean_shift(Columns points, Span span, const Kernel& kernel) {
  if (span.begin == span.end) return {};
  const Vectors centre = splat3(kernel.centre);
  const Vectors ray = splat3(kernel.ray);
  const Quad outside = {centre.x + 1e4F, centre.y, centre.z, Floats{}};
  Quad weighted{};
  Floats peak{};
  for_each_vector(
      points, span, outside, [&](const Quad& p, std::uint32_t /*first*/, int /*count*/) {
        const Vectors apart = Vectors{p.a, p.b, p.c} - centre;
        const Floats depth = dot(apart, ray);
        const Floats root = max(
            1 - kernel.per_m2 * dot(apart, apart) - kernel.extra_per_m2 * depth * depth, Floats{});
        const Floats weight = root * root * root;
        weighted = {weighted.a + weight * apart.x, weighted.b + weight * apart.y,
                    weighted.c + weight * apart.z, weighted.d + weight};
        peak = max(peak, weight);
      });
  const Four total = sums(weighted);
  return {{total[0], total[1], total[2]}, total[3], maxima({peak, peak, peak, peak})[0]};
}

}  // namespace mad_icp::MAD_ICP_ISA
