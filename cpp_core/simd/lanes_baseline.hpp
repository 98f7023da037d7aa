// Operations across lanes, for the four-lane vectors that every target has, such as SSE2.
#pragma once

#include "simd/vectors.hpp"

namespace mad_icp::baseline {

// The first `count` values, without touching the memory after them.
inline Floats load_first(const float* from, int count, Floats rest) {
  return load_lanes(from, count, rest);
}

inline void store_first(float* to, int count, Floats values) { store_lanes(to, count, values); }
inline bool any(Ints mask) { return (mask[0] | mask[1] | mask[2] | mask[3]) != 0; }

inline Floats sqrt(Floats values) {
  return Floats{__builtin_sqrtf(values[0]), __builtin_sqrtf(values[1]), __builtin_sqrtf(values[2]),
                __builtin_sqrtf(values[3])};
}

inline Quad transpose(const Quad& rows) {
  const auto column = [&](int i) { return Floats{rows.a[i], rows.b[i], rows.c[i], rows.d[i]}; };
  return {column(0), column(1), column(2), column(3)};
}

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

// Deals `count` points into the gap: those that are `beyond` to its back, the others to its front.
// A part of a vector must come before the whole ones.
inline void deal(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  deal_lanes(points, count, beyond, to, gap);
}

}  // namespace mad_icp::baseline
