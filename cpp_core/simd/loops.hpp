// The inner loops, behind a table of functions that is chosen at run time.
//
// loops.cpp is compiled once for each instruction set. Only plain data crosses this header: an
// inline function shared with the rest of the core could be linked in its AVX-512 form.
#pragma once

#include <cstddef>
#include <cstdint>

namespace mad_icp {

constexpr int kMaxKeyframes = 33;  // with the tree that they share
constexpr int kMaxWeakDirections = 3;
constexpr int kBlockSize = 64;  // leaves that descend a tree together, to hide memory latency
constexpr int kDroppedRank = 1023;

// Points by coordinate, in metres. `t` is seconds after the last point, so never positive.
struct Columns {
  float *x, *y, *z, *t;
};

struct Span {
  std::uint32_t begin, end;
};

// The principal components of a span of points.
struct NodePca {
  float mean[3], time;
  float normal[3], axis[3];  // the directions of least and of most variance
  float variance[3];         // ascending
  float thickness, length;   // extents along `normal` and `axis`: the paper's b0 and b2
  std::uint32_t middle;      // after the split, the first point that lies beyond the mean
};

// A point p goes to node `child + (dot(plane, p) > 1)`. A leaf has `child == ~index of the leaf`.
struct alignas(16) Node {
  float plane[3];
  std::int32_t child;
};

struct alignas(32) Leaf {
  float mean[3], time;
  float normal[3], weight;
};

// Only a leaf on a surface that was seen to be flat, and not just implied, weighs this much.
constexpr float kVerifiedWeight = 0.5F;
constexpr float kUnverifiedWeight = 0.3F;  // the most for a leaf on no flat surface
constexpr float kLikeSurfaces = 0.8F;      // the cosine from which two normals agree

struct Rigid {
  float rotation[3][3], translation[3];
};

// The sensor at time t is at exp(twist * t + acceleration * t^2 / 2); linear parts first.
struct SweepMotion {
  float twist[6], acceleration[6];
};

// Leaves of a scan as they were measured, before deskewing. Unused lanes have no weight.
struct alignas(64) SourceBlock {
  float point[3][kBlockSize], time[kBlockSize];
  float normal[3][kBlockSize], weight[kBlockSize];
};

// The planes dot(normal, p) == offset that one keyframe offers to one block.
struct alignas(64) MatchBlock {
  float normal[3][kBlockSize], offset[kBlockSize];
  float weight[kBlockSize];     // zero without a match
  float agreement[kBlockSize];  // cosine between the two normals; negative unless both are verified
};

struct KeyframeView {
  const Node* nodes;
  const Leaf* leaves;
  Rigid from_sensor;
  bool lends_planes = false;  // to source leaves that have none of their own
};

// Whose normal a pair's distance is measured along. Two leaves lie a little apart on their surface,
// so the error of one normal, or a curve, shows as a distance. With their mean it cancels.
enum class Normals : std::uint8_t { kOfTheMap, kOfBoth };

struct MatchTask {
  const KeyframeView* keyframes;
  int keyframe_count;
  SweepMotion sweep;
  float radius_m, radius_ratio;  // a pair is kept within radius_m + range * radius_ratio
  Normals normals;
};

struct MatchCounts {
  float matched;                  // leaves with a match in any keyframe
  float supplied[kMaxKeyframes];  // the same leaves, shared out among the keyframes
};

enum class Loss : std::uint8_t { kHuber, kGemanMcClure };

struct LinearizeTask {
  int keyframe_count;
  Rigid moved;  // the sensor now, in the frame that it had when it was matched
  SweepMotion sweep;
  Loss loss;
  float kernel_m, kernel_ratio;  // the width at a range is kernel_m + range * kernel_ratio
  float least_weight;            // of any pair
  float unlike_weight;           // of a pair whose normals differ, unless both are verified
  int powers;        // 1 solves for the pose alone, 3 for its twist and acceleration too
  int facing_count;  // if not zero, only verified leaves that face one of these motions count
  float facing[kMaxWeakDirections][6];
};

// With J = (normal, point x normal), the residual r, its weight w and its time t:
struct LinearSums {
  float hessian[5][21];  // w t^i J J', upper triangle by rows
  float gradient[3][6];  // w t^i J r
  float metric[10];      // w times 1, x, y, z, xx, xy, xz, yy, yz, zz
  float error2;          // w r^2
  float fitting;         // weight of the leaves that lie on a like surface
  float confirmed[6];    // n n' of the verified ones among them, upper triangle by rows
};

// A triweight kernel: an ellipsoid that is narrower along the ray than across it.
struct Kernel {
  float centre[3], ray[3];
  float per_m2;        // the inverse square of its radius across the ray
  float extra_per_m2;  // that along the ray, less `per_m2`
};

struct KernelSums {
  float offset[3];  // of the points from the centre, each times its weight
  float weight;
  float peak;  // the largest weight, from 0 to 1
};

struct SimdLoops {
  const char* name;
  // Ranks rows of x, y and z for thinning. Those out of range, or not finite, get kDroppedRank.
  void (*rank)(const float* xyz, Span span, float min_m2, float max_m2, std::uint16_t* ranks);
  void (*deskew)(Columns from, Columns to, Span span, const SweepMotion& sweep);
  // Finds each span's shape and copies its points to the same place in `to`, split at the mean.
  void (*split)(Columns from, Columns to, const Span* spans, int count, NodePca* pcas);
  void (*descend)(const Node* nodes, const float (&points)[3][kBlockSize], std::int32_t* leaves);
  // `matches` holds `keyframe_count` blocks for each block of source leaves.
  void (*match)(const MatchTask& task, const SourceBlock* source, int blocks, MatchBlock* matches,
                MatchCounts& counts);
  void (*linearize)(const LinearizeTask& task, const SourceBlock* source, int blocks,
                    const MatchBlock* matches, LinearSums& sums);
  KernelSums (*mean_shift)(Columns points, Span span, const Kernel& kernel);
};

// NOLINTBEGIN(bugprone-dynamic-static-initializers): these are constants, set at compile time
namespace baseline {
extern const SimdLoops kLoops;
}
namespace avx2 {
extern const SimdLoops kLoops;
}
namespace avx512 {
extern const SimdLoops kLoops;
}
// NOLINTEND(bugprone-dynamic-static-initializers)

}  // namespace mad_icp
