// Moves each point from the sensor's frame at its own time to the frame at the sweep's end.
#pragma once

#include "simd/lanes.hpp"

namespace mad_icp::MAD_ICP_ISA {

// exp(motion) * p on SE(3). The series are exact to float precision up to two radians a sweep.
inline Vectors deskewed(const SweepMotion& sweep, const Vectors& p, Floats t) {
  const Floats half_t2 = 0.5F * t * t;
  const Vectors shift = t * splat3(sweep.twist) + half_t2 * splat3(sweep.acceleration);
  const Vectors turn = t * splat3(sweep.twist + 3) + half_t2 * splat3(sweep.acceleration + 3);
  const Floats angle2 = dot(turn, turn);
  const auto series = [&](float c0, float c1, float c2, float c3, float c4) {
    return 1 / c0 - angle2 * (1 / c1 - angle2 * (1 / c2 - angle2 * (1 / c3 - angle2 * (1 / c4))));
  };
  const Floats b = series(2, 24, 720, 40320, 3628800);      // (1 - cos) / angle^2
  const Floats c = series(6, 120, 5040, 362880, 39916800);  // (angle - sin) / angle^3
  const Floats a = 1 - angle2 * c;                          // sin / angle
  return p + shift + cross(turn, a * p + b * shift + cross(turn, b * p + c * shift));
}

inline void deskew(Columns from, Columns to, Span span, const SweepMotion& sweep) {
  if (span.begin == span.end) return;
  for_each_vector(from, span, Quad{}, [&](const Quad& raw, std::uint32_t first, int count) {
    const Vectors p = deskewed(sweep, {raw.a, raw.b, raw.c}, raw.d);
    store_first(to.x + first, count, p.x);
    store_first(to.y + first, count, p.y);
    store_first(to.z + first, count, p.z);
    store_first(to.t + first, count, raw.d);
  });
}

}  // namespace mad_icp::MAD_ICP_ISA
