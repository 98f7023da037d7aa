// The order in which a cloud's points are kept when it has too many.
#pragma once

#include "simd/lanes.hpp"

namespace mad_icp::MAD_ICP_ISA {

using Bits = std::uint32_t __attribute__((vector_size(4 * kLanes)));
using Ranks = std::uint16_t __attribute__((vector_size(2 * kLanes)));

inline Bits bits_of(Floats values) { return reinterpret_cast<Bits>(values); }

// The logarithm of chance / range^2, in 16 steps an octave. Keeping the lowest ranks keeps each
// point with a probability that grows as its range squared, which evens out the density.
inline Ints ranks_of(const Vectors& p, Floats range2) {
  Bits hash = (bits_of(p.x) * 0x9E3779B1U) ^ (bits_of(p.y) * 0x85EBCA77U) ^ bits_of(p.z);
  hash = (hash ^ (hash >> 15U)) * 0xC2B2AE3DU;
  const Floats chance = __builtin_convertvector(reinterpret_cast<Ints>(hash >> 16U) + 1, Floats);
  const Ints ranks =
      reinterpret_cast<Ints>((bits_of(chance) >> 19U) - (bits_of(range2) >> 19U)) + 24 * 16;
  const Ints positive = ranks > 0 ? ranks : 0;
  return positive < kDroppedRank ? positive : kDroppedRank - 1;
}

// It reads one number past the last point.
inline Ranks rank_vector(const float* xyz, float min_m2, float max_m2) {
  const Quad rows = load_rows([&](std::ptrdiff_t lane) { return xyz + 3 * lane; });
  const Vectors p = {rows.a, rows.b, rows.c};
  const Floats range2 = dot(p, p);
  const Ints in_range = (range2 >= min_m2) & (range2 <= max_m2);
  const Ints ranks = in_range ? ranks_of(p, range2) : kDroppedRank;
  return __builtin_convertvector(ranks, Ranks);
}

inline void rank(const float* xyz, Span span, float min_m2, float max_m2, std::uint16_t* ranks) {
  if (span.begin == span.end) return;
  std::size_t i = span.begin;
  for (; i + kLanes < span.end; i += kLanes)
    store(ranks + i, rank_vector(xyz + 3 * i, min_m2, max_m2));
  float rest[3 * kLanes + 1] = {};
  __builtin_memcpy(rest, xyz + 3 * i, 3 * (span.end - i) * sizeof(float));
  const Ranks last = rank_vector(rest, min_m2, max_m2);
  __builtin_memcpy(ranks + i, &last, (span.end - i) * sizeof(std::uint16_t));
}

}  // namespace mad_icp::MAD_ICP_ISA
