// One level of the tree: the principal components of many nodes, and the split of their points.
//
// Most nodes hold only a few points, so the eigenvectors are found for one node in each lane.
#pragma once

#include "simd/lanes.hpp"

namespace mad_icp::MAD_ICP_ISA {

constexpr int kBatchNodes = 32;

// A symmetric matrix on its way to diagonal form. `off[i]` couples the two axes other than i.
struct Eigensystem {
  Floats value[3], off[3];
  Vectors vector[3];
};

// Means and second moments: x y z t, xx yy zz -, yz xz xy -.
struct Moments {
  Four mean, squares, products;
};

// Taken about the first point, so that float32 keeps the centimetres of a node 100 m away.
inline Moments moments(Columns from, Span span) {
  const Four first = {from.x[span.begin], from.y[span.begin], from.z[span.begin],
                      from.t[span.begin]};
  const Quad origin = {splat(first[0]), splat(first[1]), splat(first[2]), splat(first[3])};
  Quad linear{};
  Quad squares{};
  Quad products{};
  for_each_vector(from, span, origin, [&](const Quad& p, std::uint32_t /*first*/, int /*count*/) {
    const Floats x = p.a - origin.a;
    const Floats y = p.b - origin.b;
    const Floats z = p.c - origin.c;
    linear = {linear.a + x, linear.b + y, linear.c + z, linear.d + (p.d - origin.d)};
    squares = {squares.a + x * x, squares.b + y * y, squares.c + z * z, Floats{}};
    products = {products.a + y * z, products.b + x * z, products.c + x * y, Floats{}};
  });
  const float share = 1.0F / static_cast<float>(span.end - span.begin);
  const Four m = sums(linear) * share;
  return {first + m, sums(squares) * share - m * m,
          sums(products) * share - Four{m[1], m[0], m[0], m[3]} * Four{m[2], m[2], m[1], m[3]}};
}

// A Jacobi rotation that decouples axes P and Q.
template <int P, int Q>
inline void decouple(Eigensystem& e) {
  Floats& coupling = e.off[3 - P - Q];
  coupling = where(abs(coupling) > 1e-12F, coupling);  // squares must not become slow denormals
  const Floats half_gap = 0.5F * (e.value[Q] - e.value[P]);
  const Floats root = sqrt(half_gap * half_gap + coupling * coupling) + 1e-18F;
  const Floats tangent = coupling / (half_gap + (half_gap < 0 ? -root : root));
  const Floats cosine = 1 / sqrt(1 + tangent * tangent);
  const Floats sine = tangent * cosine;
  e.value[P] -= tangent * coupling;
  e.value[Q] += tangent * coupling;
  coupling = Floats{};
  const Floats with_p = e.off[Q];
  e.off[Q] = cosine * with_p - sine * e.off[P];
  e.off[P] = sine * with_p + cosine * e.off[P];
  const Vectors p = e.vector[P];
  e.vector[P] = cosine * p - sine * e.vector[Q];
  e.vector[Q] = sine * p + cosine * e.vector[Q];
}

template <int P, int Q>
inline void put_in_order(Eigensystem& e) {
  const Ints swapped = e.value[P] > e.value[Q];
  const auto order = [&](Floats& a, Floats& b) {
    const Floats low = swapped ? b : a;
    b = swapped ? a : b;
    a = low;
  };
  order(e.value[P], e.value[Q]);
  order(e.vector[P].x, e.vector[Q].x);
  order(e.vector[P].y, e.vector[Q].y);
  order(e.vector[P].z, e.vector[Q].z);
}

inline Eigensystem covariances_of(const Moments* nodes) {
  const auto floats = [](const Four& four) { return reinterpret_cast<const float*>(&four); };
  const Quad squares = load_rows([&](int lane) { return floats(nodes[lane].squares); });
  const Quad products = load_rows([&](int lane) { return floats(nodes[lane].products); });
  const Floats one = splat(1);
  const Floats zero{};
  return {{squares.a, squares.b, squares.c},
          {products.a, products.b, products.c},
          {{one, zero, zero}, {zero, one, zero}, {zero, zero, one}}};
}

// A rotation mostly waits for its roots and quotients, so several systems take turns.
inline void diagonalize(Eigensystem* systems, int count) {
  for (int round = 0; round < 3; ++round) {  // convergence is quadratic
    for (int i = 0; i < count; ++i) decouple<0, 1>(systems[i]);
    for (int i = 0; i < count; ++i) decouple<0, 2>(systems[i]);
    for (int i = 0; i < count; ++i) decouple<1, 2>(systems[i]);
  }
  for (int i = 0; i < count; ++i) {
    put_in_order<0, 1>(systems[i]);
    put_in_order<1, 2>(systems[i]);
    put_in_order<0, 1>(systems[i]);
  }
}

// Measures the extents while the points are dealt to the two sides.
inline void split_at_mean(Columns from, Columns to, Span span, NodePca& pca) {
  const Vectors mean = splat3(pca.mean);
  const Vectors normal = splat3(pca.normal);
  const Vectors axis = splat3(pca.axis);
  Quad reach{};
  Span gap = span;
  const Quad spare = {mean.x, mean.y, mean.z, Floats{}};
  for_each_vector(from, span, spare, [&](const Quad& p, std::uint32_t /*first*/, int count) {
    const Vectors offset = Vectors{p.a, p.b, p.c} - mean;
    const Floats across = dot(normal, offset);
    const Floats along = dot(axis, offset);
    reach = {max(reach.a, across), max(reach.b, -across), max(reach.c, along),
             max(reach.d, -along)};
    deal(p, count, along > 0, to, gap);
  });
  const Four extent = maxima(reach);
  pca.thickness = extent[0] + extent[1];
  pca.length = extent[2] + extent[3];
  pca.middle = gap.begin;
}

// Half of all nodes hold one point or two. Their shape needs no eigenvectors.
inline void split_pair(Columns from, Columns to, Span span, NodePca& pca) {
  const std::uint32_t i = span.begin;
  const std::uint32_t j = span.end - 1;
  const Four a = {from.x[i], from.y[i], from.z[i], from.t[i]};
  const Four b = {from.x[j], from.y[j], from.z[j], from.t[j]};
  const Four mean = 0.5F * (a + b);
  const Four apart = b - a;
  const float length2 = apart[0] * apart[0] + apart[1] * apart[1] + apart[2] * apart[2];
  const float length = __builtin_sqrtf(length2);
  const Four axis = length > 0 ? apart / length : Four{0, 0, 1, 0};
  // Any direction across the axis is a normal. This is the reflection of x that takes z to the
  // axis.
  const float side = __builtin_copysignf(1, axis[2]);
  const float bend = axis[0] / (side + axis[2]);
  pca = {{mean[0], mean[1], mean[2]},
         mean[3],
         {1 - side * bend * axis[0], -side * bend * axis[1], -side * axis[0]},
         {axis[0], axis[1], axis[2]},
         {0, 0, length2 / 4},
         0,
         length,
         length > 0 ? j : span.end};
  const auto put = [&](std::uint32_t place, Four point) {
    to.x[place] = point[0];
    to.y[place] = point[1];
    to.z[place] = point[2];
    to.t[place] = point[3];
  };
  put(i, a);
  put(j, b);
}

inline void split_single(Columns from, Columns to, std::uint32_t i, NodePca& pca) {
  pca = {{from.x[i], from.y[i], from.z[i]}, from.t[i], {1, 0, 0}, {0, 0, 1}, {}, 0, 0, i + 1};
  to.x[i] = pca.mean[0];
  to.y[i] = pca.mean[1];
  to.z[i] = pca.mean[2];
  to.t[i] = pca.time;
}

// The nodes that `which` names, one in each lane.
inline void split_batch(Columns from, Columns to, const Span* spans, const int* which, int count,
                        NodePca* pcas) {
  const int vectors = (count + kLanes - 1) / kLanes;
  Moments nodes[kBatchNodes];
  for (int i = (vectors - 1) * kLanes; i < vectors * kLanes; ++i) nodes[i] = Moments{};
  for (int i = 0; i < count; ++i) nodes[i] = moments(from, spans[which[i]]);
  Eigensystem systems[kBatchNodes / kLanes];
  for (int v = 0, i = 0; v < vectors; ++v, i += kLanes) systems[v] = covariances_of(&nodes[i]);
  diagonalize(systems, vectors);
  for (int i = 0; i < count; ++i) {
    const Eigensystem& e = systems[i / kLanes];
    const int lane = i % kLanes;
    const Four mean = nodes[i].mean;
    NodePca& pca = pcas[which[i]];
    pca = {{mean[0], mean[1], mean[2]},
           mean[3],
           {e.vector[0].x[lane], e.vector[0].y[lane], e.vector[0].z[lane]},
           {e.vector[2].x[lane], e.vector[2].y[lane], e.vector[2].z[lane]},
           {e.value[0][lane], e.value[1][lane], e.value[2][lane]},
           0,
           0,
           0};
    split_at_mean(from, to, spans[which[i]], pca);
  }
}

// Nodes are sorted by size without a branch, which would be unpredictable.
inline void split(Columns from, Columns to, const Span* spans, int count, NodePca* pcas) {
  constexpr int kWindow = 128;
  for (int next = 0; next < count;) {
    int singles[kWindow];
    int pairs[kWindow];
    int larger[kBatchNodes];
    int single_count = 0;
    int pair_count = 0;
    int larger_count = 0;
    const int end = count - next < kWindow ? count : next + kWindow;
    for (; next < end && larger_count < kBatchNodes; ++next) {
      const std::uint32_t size = spans[next].end - spans[next].begin;
      singles[single_count] = pairs[pair_count] = larger[larger_count] = next;
      single_count += static_cast<int>(size == 1);
      pair_count += static_cast<int>(size == 2);
      larger_count += static_cast<int>(size > 2);
    }
    if (larger_count > 0) split_batch(from, to, spans, larger, larger_count, pcas);
    for (int i = 0; i < pair_count; ++i) split_pair(from, to, spans[pairs[i]], pcas[pairs[i]]);
    for (int i = 0; i < single_count; ++i)
      split_single(from, to, spans[singles[i]].begin, pcas[singles[i]]);
  }
}

}  // namespace mad_icp::MAD_ICP_ISA
