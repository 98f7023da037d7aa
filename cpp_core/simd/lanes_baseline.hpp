// Operations across lanes, for four-lane vectors without instructions of their own, as on SSE2.
#pragma once

#include "simd/vectors.hpp"

namespace mad_icp::baseline {

inline bool any(Ints mask) { return (mask[0] | mask[1] | mask[2] | mask[3]) != 0; }

inline Floats sqrt(Floats values) {
  return Floats{__builtin_sqrtf(values[0]), __builtin_sqrtf(values[1]), __builtin_sqrtf(values[2]),
                __builtin_sqrtf(values[3])};
}

inline Quad transpose(const Quad& rows) {
  const auto column = [&](int i) { return Floats{rows.a[i], rows.b[i], rows.c[i], rows.d[i]}; };
  return {column(0), column(1), column(2), column(3)};
}

// Deals `count` points into the gap: those that are `beyond` to its back, the others to its front.
// A part of a vector must come before the whole ones.
inline void deal(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  deal_lanes(points, count, beyond, to, gap);
}

}  // namespace mad_icp::baseline
