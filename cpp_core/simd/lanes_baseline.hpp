// Operations across lanes, for four-lane vectors without instructions of their own, as on SSE2.
#pragma once

#include "simd/vectors.hpp"

namespace mad_icp::baseline {

inline bool any(Ints mask) { return (mask[0] | mask[1] | mask[2] | mask[3]) != 0; }

inline Floats sqrt(Floats values) {
  return Floats{__builtin_sqrtf(values[0]), __builtin_sqrtf(values[1]), __builtin_sqrtf(values[2]),
                __builtin_sqrtf(values[3])};
}

// The lanes of `b` are numbered from 4.
template <int... Lanes>
inline Floats shuffle(Floats a, Floats b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, Lanes...);
#else
  return __builtin_shuffle(a, b, Ints{Lanes...});
#endif
}

inline Quad transpose(const Quad& rows) {
  const Floats low01 = shuffle<0, 4, 1, 5>(rows.a, rows.b);
  const Floats low23 = shuffle<0, 4, 1, 5>(rows.c, rows.d);
  const Floats high01 = shuffle<2, 6, 3, 7>(rows.a, rows.b);
  const Floats high23 = shuffle<2, 6, 3, 7>(rows.c, rows.d);
  return {shuffle<0, 1, 4, 5>(low01, low23), shuffle<2, 3, 6, 7>(low01, low23),
          shuffle<0, 1, 4, 5>(high01, high23), shuffle<2, 3, 6, 7>(high01, high23)};
}

// Deals `count` points into the gap: those that are `beyond` to its back, the others to its front.
// A part of a vector must come before the whole ones.
inline void deal(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  deal_lanes(points, count, beyond, to, gap);
}

}  // namespace mad_icp::baseline
