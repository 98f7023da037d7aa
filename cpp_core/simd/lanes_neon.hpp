// What the compiler's vector extensions cannot say, for NEON on 64-bit ARM. See lanes_baseline.hpp.
#pragma once

#include <arm_neon.h>

#include "simd/vectors.hpp"

namespace mad_icp::baseline {

inline bool any(Ints mask) { return vminvq_s32(mask) != 0; }
inline Floats sqrt(Floats values) { return vsqrtq_f32(values); }

inline Quad transpose(const Quad& rows) {
  const float32x4x2_t ac = vzipq_f32(rows.a, rows.c);
  const float32x4x2_t bd = vzipq_f32(rows.b, rows.d);
  const float32x4x2_t low = vzipq_f32(ac.val[0], bd.val[0]);
  const float32x4x2_t high = vzipq_f32(ac.val[1], bd.val[1]);
  return {low.val[0], low.val[1], high.val[0], high.val[1]};
}

// For each mask, the order of bytes that puts the unset lanes first.
struct Orders {
  alignas(16) std::uint8_t bytes[16][16]{};
  constexpr Orders() {
    for (int mask = 0; mask < 16; ++mask) {
      int next = 0;
      for (int side = 0; side < 2; ++side) {
        for (std::uint8_t byte = 0; byte < 16; ++byte) {
          if (((mask >> (byte / 4)) & 1) == side) bytes[mask][next++] = byte;
        }
      }
    }
  }
};
inline constexpr Orders kOrders;

inline void deal(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  if (count < kLanes) {
    deal_lanes(points, count, beyond, to, gap);
    return;
  }
  const uint8x16_t order = vld1q_u8(kOrders.bytes[vaddvq_s32(beyond & Ints{1, 2, 4, 8})]);
  deal_sorted(points, -vaddvq_s32(beyond), to, gap, [&](Floats values) {
    return Floats(vreinterpretq_f32_u8(vqtbl1q_u8(vreinterpretq_u8_f32(values), order)));
  });
}

}  // namespace mad_icp::baseline
