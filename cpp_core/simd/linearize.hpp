// The normal equations of the point-to-plane residuals.
#pragma once

#include "simd/deskew.hpp"

namespace mad_icp::MAD_ICP_ISA {

// What all keyframes together say about one leaf's position.
struct LeafEquations {
  Vectors hessian[3];  // rows of the sum of w n n'
  Vectors gradient;    // the sum of w r n
  Floats weight, error2;
  Floats fit;  // 1 on a like surface, 0 far from any
};

// LinearSums by lanes, with rows padded for store_sums.
struct LaneSums {
  Floats hessian[5][24], gradient[3][8], metric[12], totals[4], confirmed[8];
};

inline Floats robust_weight(Loss loss, Floats residual, Floats kernel_m) {
  if (loss == Loss::kHuber) return kernel_m / max(abs(residual), kernel_m);
  const Floats root = kernel_m * kernel_m / (kernel_m * kernel_m + residual * residual);
  return root * root;
}

// Whether a motion takes a leaf across its surface, and not along it.
inline Ints faces_any(const Vectors& normal, const Vectors* motions, int count) {
  constexpr float kLeastCosine = 0.2F;
  Floats cosine{};
  for (int d = 0; d < count; ++d) cosine = max(cosine, abs(dot(normal, motions[d])));
  return cosine > kLeastCosine;
}

inline LeafEquations equations_of_leaf(const LinearizeTask& task, const MatchBlock* matches, int i,
                                       const Vectors& p, const Vectors& own_normal) {
  Vectors motions[kMaxWeakDirections];
  for (int d = 0; d < task.facing_count; ++d) {
    const Vectors moves = splat3(task.facing[d]) + cross(splat3(task.facing[d] + 3), p);
    motions[d] = (1 / sqrt(dot(moves, moves) + 1e-12F)) * moves;
  }
  const Floats kernel_m = task.kernel_m + task.kernel_ratio * sqrt(dot(p, p));
  const Ints faces = faces_any(own_normal, motions, task.facing_count);
  LeafEquations leaf{};
  if (task.facing_count > 0 && !any(faces)) return leaf;
  for (int k = 0; k < task.keyframe_count; ++k) {
    Floats weight = load(matches[k].weight + i);
    if (!any(weight > 0)) continue;  // a keyframe often sees only a part of the scan
    const Vectors normal = load3(matches[k].normal, i);
    const Floats agreement = load(matches[k].agreement + i);
    if (task.facing_count > 0) {
      weight =
          where((agreement > kLikeSurfaces) & faces & faces_any(normal, motions, task.facing_count),
                weight);
    } else if (task.loss != Loss::kHuber) {
      // Two verified surfaces that differ are not the same one. Other normals may just be wrong.
      const Floats unlike = agreement < 0 ? splat(task.unlike_weight) : splat(0.02F);
      weight = where(weight > 0, max(weight, splat(task.least_weight)));
      weight = abs(agreement) > kLikeSurfaces ? weight : weight * unlike;
    }
    const Floats residual = dot(normal, p) - load(matches[k].offset + i);
    const Floats fit = where(weight > 0, robust_weight(task.loss, residual, kernel_m));
    leaf.fit = max(leaf.fit, where(abs(agreement) > kLikeSurfaces, fit));

    weight *= fit;
    const Vectors weighted = weight * normal;
    leaf.hessian[0] = leaf.hessian[0] + weighted.x * normal;
    leaf.hessian[1] = leaf.hessian[1] + weighted.y * normal;
    leaf.hessian[2] = leaf.hessian[2] + weighted.z * normal;
    leaf.gradient = leaf.gradient + residual * weighted;
    leaf.weight += weight;
    leaf.error2 += weight * residual * residual;
  }
  return leaf;
}

inline void accumulate(const LeafEquations& leaf, const Vectors& p, Floats time, Floats scale,
                       int powers, LaneSums& sums) {
  const auto& [nx, ny, nz] = leaf.hessian;
  const Vectors cx = cross(p, nx);
  const Vectors cy = cross(p, ny);
  const Vectors cz = cross(p, nz);
  const Vectors rx = cross(p, {cx.x, cy.x, cz.x});
  const Vectors ry = cross(p, {cx.y, cy.y, cz.y});
  const Vectors rz = cross(p, {cx.z, cy.z, cz.z});
  const Vectors torque = cross(p, leaf.gradient);
  const Floats hessian[21] = {nx.x, nx.y, nx.z, cx.x, cx.y, cx.z, ny.y, ny.z, cy.x, cy.y, cy.z,
                              nz.z, cz.x, cz.y, cz.z, rx.x, rx.y, rx.z, ry.y, ry.z, rz.z};
  const Floats gradient[6] = {leaf.gradient.x, leaf.gradient.y, leaf.gradient.z,
                              torque.x,        torque.y,        torque.z};
  const Floats metric[10] = {splat(1),  p.x,       p.y,       p.z,       p.x * p.x,
                             p.x * p.y, p.x * p.z, p.y * p.y, p.y * p.z, p.z * p.z};
  for (int j = 0; j < 10; ++j) sums.metric[j] += scale * leaf.weight * metric[j];
  for (int power = 0; power < 2 * powers - 1; ++power, scale *= time) {
    for (int j = 0; j < 21; ++j) sums.hessian[power][j] += scale * hessian[j];
    if (power >= powers) continue;
    for (int j = 0; j < 6; ++j) sums.gradient[power][j] += scale * gradient[j];
  }
}

inline void linearize(const LinearizeTask& task, const SourceBlock* source, int blocks,
                      const MatchBlock* matches, LinearSums& sums) {
  LaneSums lanes{};
  for (int block = 0; block < blocks; ++block, ++source, matches += task.keyframe_count) {
    for (int i = 0; i < kBlockSize; i += kLanes) {
      const Floats time = load(source->time + i);
      const Vectors p = transform(task.moved, deskewed(task.sweep, load3(source->point, i), time));
      const Vectors n = load3(source->normal, i);
      const LeafEquations leaf = equations_of_leaf(task, matches, i, p, n);
      // A leaf is one measurement, however many keyframes see it. The paper counts each pair.
      const Floats scale = task.loss == Loss::kHuber ? splat(1) : 1 / max(leaf.weight, splat(1));
      accumulate(leaf, p, time, scale, task.powers, lanes);
      const Floats weight = load(source->weight + i);
      lanes.totals[0] += leaf.error2 * scale;
      lanes.totals[1] += leaf.fit * weight;
      const Vectors m = where(weight >= kVerifiedWeight, leaf.fit) * n;
      const Floats outer[6] = {m.x * n.x, m.x * n.y, m.x * n.z, m.y * n.y, m.y * n.z, m.z * n.z};
      for (int j = 0; j < 6; ++j) lanes.confirmed[j] += outer[j];
    }
  }
  sums = {};
  for (int i = 0; i < 2 * task.powers - 1; ++i) store_sums(lanes.hessian[i], 21, sums.hessian[i]);
  for (int i = 0; i < task.powers; ++i) store_sums(lanes.gradient[i], 6, sums.gradient[i]);
  store_sums(lanes.metric, 10, sums.metric);
  store_sums(lanes.confirmed, 6, sums.confirmed);
  float totals[2];
  store_sums(lanes.totals, 2, totals);
  sums.error2 = totals[0];
  sums.fitting = totals[1];
}

}  // namespace mad_icp::MAD_ICP_ISA
