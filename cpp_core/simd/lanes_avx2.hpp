// What the compiler's vector extensions cannot say, for AVX2. See lanes_four.hpp.
#pragma once

#include <immintrin.h>

#include "simd/vectors.hpp"

namespace mad_icp::avx2 {

inline int bits(Ints mask) { return _mm256_movemask_ps(reinterpret_cast<__m256>(mask)); }

inline Floats load_first(const float* from, int count, Floats rest) {
  const Ints wanted = Ints{0, 1, 2, 3, 4, 5, 6, 7} < count;
  return wanted ? Floats(_mm256_maskload_ps(from, reinterpret_cast<__m256i>(wanted))) : rest;
}

inline void store_first(float* to, int count, Floats values) { store_lanes(to, count, values); }
inline bool any(Ints mask) { return bits(mask) != 0; }
inline Floats sqrt(Floats values) { return _mm256_sqrt_ps(values); }

// A 4 x 4 transposition in each half of the vectors.
inline Quad transpose(const Quad& rows) {
  const __m256 low01 = _mm256_unpacklo_ps(rows.a, rows.b);
  const __m256 low23 = _mm256_unpacklo_ps(rows.c, rows.d);
  const __m256 high01 = _mm256_unpackhi_ps(rows.a, rows.b);
  const __m256 high23 = _mm256_unpackhi_ps(rows.c, rows.d);
  return {_mm256_shuffle_ps(low01, low23, 0x44), _mm256_shuffle_ps(low01, low23, 0xEE),
          _mm256_shuffle_ps(high01, high23, 0x44), _mm256_shuffle_ps(high01, high23, 0xEE)};
}

template <class Address>
inline Quad load_rows(const Address& row) {
  const auto halves = [&](int lane) { return _mm256_loadu2_m128(row(lane + 4), row(lane)); };
  return transpose({halves(0), halves(1), halves(2), halves(3)});
}

template <class Combine>
inline Four reduce(const Quad& vectors, const Combine& combine) {
  const Quad columns = transpose(vectors);
  const Floats all = combine(combine(columns.a, columns.b), combine(columns.c, columns.d));
  return _mm256_castps256_ps128(combine(all, _mm256_permute2f128_ps(all, all, 1)));
}

// For each mask, the order of lanes that puts the unset ones first.
struct Orders {
  alignas(32) std::int32_t lanes[256][kLanes]{};
  constexpr Orders() {
    for (int mask = 0; mask < 256; ++mask) {
      int next = 0;
      for (int side = 0; side < 2; ++side) {
        for (int lane = 0; lane < kLanes; ++lane) {
          if (((mask >> lane) & 1) == side) lanes[mask][next++] = lane;
        }
      }
    }
  }
};
inline constexpr Orders kOrders;

// The same for a part of a vector, at the index `1 << count | mask`. As in `deal_lanes`, the set
// lanes end up reversed. Of four lanes or more, the first four fill one half and the last four the
// other.
struct PartOrders {
  alignas(8) std::uint8_t lanes[256][kLanes]{};
  constexpr PartOrders() {
    for (int count = 4; count < kLanes; ++count) {
      for (int mask = 0; mask < 1 << count; ++mask) {
        std::uint8_t dealt[kLanes]{};
        for (int lane = 0, front = 0, back = count; lane < count; ++lane)
          dealt[((mask >> lane) & 1) != 0 ? --back : front++] = static_cast<std::uint8_t>(lane);
        for (int i = 0; i < kLanes; ++i)
          lanes[1 << count | mask][i] = dealt[i < 4 ? i : count - kLanes + i];
      }
    }
  }
};
inline constexpr PartOrders kPartOrders;

// `deal` for four to seven points that fill the gap.
inline void deal_halves(const Quad& points, int count, int back, Columns to, Span& gap) {
  const __m256i order = _mm256_cvtepu8_epi32(
      _mm_loadl_epi64(reinterpret_cast<const __m128i*>(kPartOrders.lanes[1 << count | back])));
  const auto deal_column = [&](float* column, Floats values) {
    _mm256_storeu2_m128(column + gap.end - 4, column + gap.begin,
                        _mm256_permutevar8x32_ps(values, order));
  };
  deal_column(to.x, points.a);
  deal_column(to.y, points.b);
  deal_column(to.z, points.c);
  deal_column(to.t, points.d);
  gap.begin = gap.end -= __builtin_popcount(back);
}

inline void deal(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  const int back = bits(beyond);
  if (count == kLanes) {
    const __m256i order = _mm256_load_si256(reinterpret_cast<const __m256i*>(kOrders.lanes[back]));
    deal_sorted(points, __builtin_popcount(back), to, gap,
                [&](Floats values) { return Floats(_mm256_permutevar8x32_ps(values, order)); });
  } else if (count >= 4 && gap.end - gap.begin < kLanes) {
    deal_halves(points, count, back, to, gap);
  } else {
    deal_lanes(points, count, beyond, to, gap);
  }
}

}  // namespace mad_icp::avx2
