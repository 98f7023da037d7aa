// What the compiler's vector extensions cannot say, for AVX-512. See lanes_four.hpp.
#pragma once

#include <immintrin.h>

#include "simd/vectors.hpp"

namespace mad_icp::avx512 {

inline __mmask16 first_lanes(int count) { return static_cast<__mmask16>((1U << count) - 1U); }

inline Floats load_first(const float* from, int count, Floats rest) {
  return _mm512_mask_loadu_ps(rest, first_lanes(count), from);
}

inline void store_first(float* to, int count, Floats values) {
  _mm512_mask_storeu_ps(to, first_lanes(count), values);
}

inline bool any(Ints mask) { return _mm512_movepi32_mask(reinterpret_cast<__m512i>(mask)) != 0; }
inline Floats sqrt(Floats values) { return _mm512_sqrt_ps(values); }

// A 4 x 4 transposition in each quarter of the vectors.
inline Quad transpose(const Quad& rows) {
  const __m512 low01 = _mm512_unpacklo_ps(rows.a, rows.b);
  const __m512 low23 = _mm512_unpacklo_ps(rows.c, rows.d);
  const __m512 high01 = _mm512_unpackhi_ps(rows.a, rows.b);
  const __m512 high23 = _mm512_unpackhi_ps(rows.c, rows.d);
  return {_mm512_shuffle_ps(low01, low23, 0x44), _mm512_shuffle_ps(low01, low23, 0xEE),
          _mm512_shuffle_ps(high01, high23, 0x44), _mm512_shuffle_ps(high01, high23, 0xEE)};
}

// Loads and shuffles: the gather instructions are several times slower on AMD and patched Intel.
template <class Address>
inline Quad load_rows(const Address& row) {
  const auto quarters = [&](int lane) {
    __m512 rows = _mm512_castps128_ps512(_mm_loadu_ps(row(lane)));
    rows = _mm512_insertf32x4(rows, _mm_loadu_ps(row(lane + 4)), 1);
    rows = _mm512_insertf32x4(rows, _mm_loadu_ps(row(lane + 8)), 2);
    return _mm512_insertf32x4(rows, _mm_loadu_ps(row(lane + 12)), 3);
  };
  return transpose({quarters(0), quarters(1), quarters(2), quarters(3)});
}

template <class Combine>
inline Four reduce(const Quad& vectors, const Combine& combine) {
  const Quad columns = transpose(vectors);
  Floats all = combine(combine(columns.a, columns.b), combine(columns.c, columns.d));
  all = combine(all, _mm512_shuffle_f32x4(all, all, 0x4E));
  all = combine(all, _mm512_shuffle_f32x4(all, all, 0xB1));
  return _mm512_castps512_ps128(all);
}

}  // namespace mad_icp::avx512
