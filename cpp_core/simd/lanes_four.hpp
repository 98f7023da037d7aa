// Operations across lanes, for the four-lane vectors that every target has.
#pragma once

#ifdef __aarch64__
#include "simd/lanes_neon.hpp"
#else
#include "simd/lanes_baseline.hpp"
#endif

namespace mad_icp::baseline {

// The first `count` values, without touching the memory after them.
inline Floats load_first(const float* from, int count, Floats rest) {
  if (count == kLanes) return load(from);
  return Floats{from[0], count > 1 ? from[1] : rest[1], count > 2 ? from[2] : rest[2], rest[3]};
}

inline void store_first(float* to, int count, Floats values) { store_lanes(to, count, values); }

// Each lane reads four floats at `row(lane)`.
template <class Address>
inline Quad load_rows(const Address& row) {
  return transpose({load(row(0)), load(row(1)), load(row(2)), load(row(3))});
}

// Combines the lanes of each of four vectors.
template <class Combine>
inline Four reduce(const Quad& vectors, const Combine& combine) {
  const Quad columns = transpose(vectors);
  return combine(combine(columns.a, columns.b), combine(columns.c, columns.d));
}

}  // namespace mad_icp::baseline
