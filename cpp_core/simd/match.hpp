// Data association: leaves of the scan descend the keyframes' trees, with no backtracking.
#pragma once

#include "simd/deskew.hpp"

namespace mad_icp::MAD_ICP_ISA {

// The whole block takes each step together, so that many loads are in flight at once.
inline void descend(const Node* nodes, const float (&points)[3][kBlockSize], std::int32_t* leaves) {
  alignas(64) std::uint32_t at[kBlockSize] = {};
  Ints descending;
  do {
    descending = Ints{};
    for (int i = 0; i < kBlockSize; i += kLanes) {
      const Quad node = load_rows([&](int lane) { return nodes[at[i + lane]].plane; });
      const auto child = reinterpret_cast<Ints>(node.d);
      const Ints beyond = dot({node.a, node.b, node.c}, load3(points, i)) > 1;
      store(at + i, child < 0 ? load<Ints>(at + i) : child - beyond);
      store(leaves + i, ~child);
      descending |= ~child;
    }
    asm volatile("" : : "r"(at) : "memory");  // reloading the indices beats extracting lanes
  } while (any(descending < 0));
}

inline void match_keyframe(const KeyframeView& keyframe, Normals normals, const SourceBlock& source,
                           const float (&points)[3][kBlockSize], const float* radius2,
                           MatchBlock& matches) {
  alignas(64) float moved[3][kBlockSize];
  alignas(64) std::int32_t found[kBlockSize];
  for (int i = 0; i < kBlockSize; i += kLanes) {
    store3(moved, i, transform(keyframe.from_sensor, load3(points, i)));
  }
  descend(keyframe.nodes, moved, found);
  for (int i = 0; i < kBlockSize; i += kLanes) {
    const Quad mean = load_rows([&](int lane) { return keyframe.leaves[found[i + lane]].mean; });
    const Quad plane = load_rows([&](int lane) { return keyframe.leaves[found[i + lane]].normal; });
    const Vectors apart =
        rotate_back(keyframe.from_sensor, load3(moved, i) - Vectors{mean.a, mean.b, mean.c});
    const Vectors theirs = rotate_back(keyframe.from_sensor, {plane.a, plane.b, plane.c});
    const Vectors ours = load3(source.normal, i);
    const Floats source_weight = load(source.weight + i);
    const Floats cosine = max(dot(theirs, ours), splat(1e-3F));
    const Ints verified = (plane.d >= kVerifiedWeight) & (source_weight >= kVerifiedWeight);
    Vectors normal = theirs;
    if (normals == Normals::kOfBoth) {
      const Vectors sum = theirs + where(cosine > kLikeSurfaces, source_weight / plane.d) * ours;
      normal = (1 / sqrt(dot(sum, sum))) * sum;
    }
    store3(matches.normal, i, normal);
    store(matches.offset + i, dot(normal, load3(points, i) - apart));
    Floats weight = min(plane.d, source_weight);
    Floats agreement = verified ? cosine : -cosine;
    if (keyframe.lends_planes) {
      const Ints borrows =
          (plane.d >= kVerifiedWeight) & (source_weight > 0) & (source_weight <= kUnverifiedWeight);
      weight = borrows ? splat(kVerifiedWeight) : weight;
      agreement = borrows ? splat(-1) : agreement;
    }
    store(matches.weight + i, where(dot(apart, apart) < load(radius2 + i), weight));
    store(matches.agreement + i, agreement);
  }
}

inline void match(const MatchTask& task, const SourceBlock* source, int blocks, MatchBlock* matches,
                  MatchCounts& counts) {
  Floats matched[4] = {};
  Floats supplied[kMaxKeyframes] = {};
  for (int block = 0; block < blocks; ++block, ++source, matches += task.keyframe_count) {
    alignas(64) float points[3][kBlockSize];
    alignas(64) float radius2[kBlockSize];
    for (int i = 0; i < kBlockSize; i += kLanes) {
      const Vectors p = deskewed(task.sweep, load3(source->point, i), load(source->time + i));
      const Floats radius = task.radius_m + task.radius_ratio * sqrt(dot(p, p));
      store3(points, i, p);
      store(radius2 + i, radius * radius);
    }
    for (int k = 0; k < task.keyframe_count; ++k) {
      match_keyframe(task.keyframes[k], task.normals, *source, points, radius2, matches[k]);
    }
    for (int i = 0; i < kBlockSize; i += kLanes) {
      const auto has_match = [&](int k) { return load(matches[k].weight + i) > 0; };
      Floats suppliers{};
      for (int k = 0; k < task.keyframe_count; ++k) suppliers += where(has_match(k), splat(1));
      const Floats share = 1 / max(suppliers, splat(1));
      for (int k = 0; k < task.keyframe_count; ++k) supplied[k] += where(has_match(k), share);
      matched[0] += where(suppliers > 0, splat(1));
    }
  }
  store_sums(matched, 1, &counts.matched);
  store_sums(supplied, task.keyframe_count, counts.supplied);
}

}  // namespace mad_icp::MAD_ICP_ISA
