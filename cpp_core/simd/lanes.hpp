// The operations across lanes for the instruction set of this translation unit.
#pragma once

#if MAD_ICP_LANES == 16
#include "simd/lanes_avx512.hpp"
#elif MAD_ICP_LANES == 8
#include "simd/lanes_avx2.hpp"
#else
#include "simd/lanes_four.hpp"
#endif

namespace mad_icp::MAD_ICP_ISA {

inline Four sums(const Quad& vectors) {
  return reduce(vectors, [](Floats a, Floats b) { return a + b; });
}

inline Four maxima(const Quad& vectors) {
  return reduce(vectors, [](Floats a, Floats b) { return max(a, b); });
}

// Sums the lanes of `count` vectors. The array of vectors is padded to a multiple of four.
inline void store_sums(const Floats* vectors, int count, float* totals) {
  for (int i = 0; i < count; i += 4) {
    const Four four = sums({vectors[i], vectors[i + 1], vectors[i + 2], vectors[i + 3]});
    for (int j = 0; j < 4 && i + j < count; ++j) totals[i + j] = four[j];
  }
}

// Calls `visit(points, first index, count)` on a span: the odd points first, then whole vectors.
// Spare lanes hold `spare`.
template <class Visit>
inline void for_each_vector(Columns from, Span span, const Quad& spare, const Visit& visit) {
  const int odd = static_cast<int>((span.end - span.begin - 1) % kLanes) + 1;
  std::uint32_t i = span.begin;
  visit(Quad{load_first(from.x + i, odd, spare.a), load_first(from.y + i, odd, spare.b),
             load_first(from.z + i, odd, spare.c), load_first(from.t + i, odd, spare.d)},
        i, odd);
  for (i += odd; i < span.end; i += kLanes) {
    visit(Quad{load(from.x + i), load(from.y + i), load(from.z + i), load(from.t + i)}, i, kLanes);
  }
}

}  // namespace mad_icp::MAD_ICP_ISA
