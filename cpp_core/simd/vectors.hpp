// Vectors of the width that this translation unit is compiled for, and geometry on them.
#pragma once

#include "simd/loops.hpp"

namespace mad_icp::MAD_ICP_ISA {

constexpr int kLanes = MAD_ICP_LANES;
using Floats = float __attribute__((vector_size(4 * kLanes)));
using Ints = std::int32_t __attribute__((vector_size(4 * kLanes)));
using Four = float __attribute__((vector_size(16)));

struct Quad {
  Floats a, b, c, d;
};

template <class Vector = Floats>
inline Vector load(const void* from) {
  Vector values;
  __builtin_memcpy(&values, from, sizeof values);
  return values;
}

template <class Vector>
inline void store(void* to, Vector values) {
  __builtin_memcpy(to, &values, sizeof values);
}

inline Floats splat(float value) { return value - Floats{}; }
inline Floats max(Floats a, Floats b) { return a > b ? a : b; }
inline Floats min(Floats a, Floats b) { return a < b ? a : b; }
inline Floats abs(Floats a) { return max(a, -a); }
inline Floats where(Ints mask, Floats a) { return mask ? a : Floats{}; }

inline void store_lanes(float* to, int count, Floats values) {
  if (count == kLanes) {
    store(to, values);
    return;
  }
  for (int lane = 0; lane < count; ++lane) to[lane] = values[lane];
}

// `deal`, one lane at a time and without a branch.
inline void deal_lanes(const Quad& points, int count, Ints beyond, Columns to, Span& gap) {
  for (int lane = 0; lane < count; ++lane) {
    const auto back = static_cast<std::uint32_t>(beyond[lane]);  // all ones, or zero
    gap.end += back;
    const std::uint32_t place = gap.begin ^ ((gap.begin ^ gap.end) & back);
    gap.begin += 1 + back;
    to.x[place] = points.a[lane];
    to.y[place] = points.b[lane];
    to.z[place] = points.c[lane];
    to.t[place] = points.d[lane];
  }
}

// `deal` for a whole vector, of which `sorted` puts the `back` lanes that lie beyond last. One
// sorted vector serves both ends: its spare lanes fall into the gap, which is whole vectors.
template <class Sorted>
inline void deal_sorted(const Quad& points, int back, Columns to, Span& gap, const Sorted& sorted) {
  const auto deal_column = [&](float* column, Floats values) {
    store(column + gap.begin, values);
    store(column + gap.end - kLanes, values);
  };
  deal_column(to.x, sorted(points.a));
  deal_column(to.y, sorted(points.b));
  deal_column(to.z, sorted(points.c));
  deal_column(to.t, sorted(points.d));
  gap.begin += kLanes - back;
  gap.end -= back;
}

// One point or direction in each lane.
struct Vectors {
  Floats x, y, z;
};

inline Vectors splat3(const float* xyz) { return {splat(xyz[0]), splat(xyz[1]), splat(xyz[2])}; }

inline Vectors load3(const float (&columns)[3][kBlockSize], int first) {
  return {load(columns[0] + first), load(columns[1] + first), load(columns[2] + first)};
}

inline void store3(float (&columns)[3][kBlockSize], int first, const Vectors& v) {
  store(columns[0] + first, v.x);
  store(columns[1] + first, v.y);
  store(columns[2] + first, v.z);
}

inline Vectors operator+(const Vectors& a, const Vectors& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}
inline Vectors operator-(const Vectors& a, const Vectors& b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}
inline Vectors operator*(Floats s, const Vectors& v) { return {s * v.x, s * v.y, s * v.z}; }
inline Floats dot(const Vectors& a, const Vectors& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

inline Vectors cross(const Vectors& a, const Vectors& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

inline Vectors transform(const Rigid& rigid, const Vectors& p) {
  const auto& r = rigid.rotation;
  return Vectors{dot(splat3(r[0]), p), dot(splat3(r[1]), p), dot(splat3(r[2]), p)} +
         splat3(rigid.translation);
}

inline Vectors rotate_back(const Rigid& rigid, const Vectors& v) {
  const auto& r = rigid.rotation;
  return v.x * splat3(r[0]) + v.y * splat3(r[1]) + v.z * splat3(r[2]);
}

}  // namespace mad_icp::MAD_ICP_ISA
