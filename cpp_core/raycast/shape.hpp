// The simulator's shapes, and where a ray meets one.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace mad_icp::raycast {

using Vector = std::array<float, 3>;
using Matrix = std::array<Vector, 3>;  // rows

constexpr float kNoHit = std::numeric_limits<float>::infinity();

inline float dot(const Vector& a, const Vector& b) {
  return (a[0] * b[0]) + (a[1] * b[1]) + (a[2] * b[2]);
}

inline Vector turned(const Matrix& m, const Vector& v) {
  return {dot(m[0], v), dot(m[1], v), dot(m[2], v)};
}

struct Ray {
  Vector origin;
  Vector direction;  // of unit length
  float time_s;
  std::uint64_t seed;  // decides how deep the ray gets into foliage
};

enum class Kind : std::uint8_t { kBox, kCylinder, kSphere };

// The unit cube, cylinder (along z) or sphere: stretched, turned, and moving at a steady velocity.
struct Shape {
  Kind kind;
  Vector centre;  // at time zero
  Vector half_size;
  Matrix shape_from_world;  // a rotation
  Vector velocity;
  float free_path_m;  // mean depth at which foliage stops a ray; 0 for a solid
};

// The part of a ray that lies inside something. It is empty when `enter` exceeds `leave`.
struct Span {
  float enter = -kNoHit;
  float leave = kNoHit;

  // Keeps the part where |origin + t * direction| <= 1 along one axis.
  void clip_to_slab(float origin, float direction) {
    const float inverse = 1.0F / direction;
    const float a = (-1.0F - origin) * inverse;
    const float b = (1.0F - origin) * inverse;
    enter = std::max(enter, std::min(a, b));
    leave = std::min(leave, std::max(a, b));
  }

  // Keeps the part inside the unit ball. Working from the closest approach, rather than with the
  // quadratic formula, keeps thin and distant poles exact in float32.
  void clip_to_ball(const Vector& origin, const Vector& direction) {
    const float inverse = 1.0F / std::max(dot(direction, direction), 1e-30F);
    const float t = -dot(origin, direction) * inverse;
    const Vector closest = {origin[0] + (t * direction[0]), origin[1] + (t * direction[1]),
                            origin[2] + (t * direction[2])};
    const float inside = 1.0F - dot(closest, closest);
    const float half_chord = inside < 0.0F ? -kNoHit : std::sqrt(inside * inverse);
    enter = std::max(enter, t - half_chord);
    leave = std::min(leave, t + half_chord);
  }
};

// A number in (0, 1] that depends only on the seed (the SplitMix64 finaliser).
inline float uniform(std::uint64_t seed) {
  seed = (seed ^ (seed >> 30U)) * 0xBF58476D1CE4E5B9ULL;
  seed = (seed ^ (seed >> 27U)) * 0x94D049BB133111EBULL;
  return static_cast<float>((seed >> 40U) + 1) * 0x1p-24F;
}

inline Span span_inside(const Shape& shape, const Ray& ray) {
  Vector offset{};
  for (int i = 0; i < 3; ++i) {
    offset[i] = ray.origin[i] - shape.centre[i] - (ray.time_s * shape.velocity[i]);
  }
  Vector origin = turned(shape.shape_from_world, offset);
  Vector direction = turned(shape.shape_from_world, ray.direction);
  for (int i = 0; i < 3; ++i) {
    origin[i] /= shape.half_size[i];
    direction[i] /= shape.half_size[i];
  }
  Span span;
  switch (shape.kind) {
    case Kind::kBox:
      for (int i = 0; i < 3; ++i) span.clip_to_slab(origin[i], direction[i]);
      break;
    case Kind::kCylinder:
      span.clip_to_slab(origin[2], direction[2]);
      span.clip_to_ball({origin[0], origin[1], 0.0F}, {direction[0], direction[1], 0.0F});
      break;
    case Kind::kSphere:
      span.clip_to_ball(origin, direction);
      break;
  }
  return span;
}

// The range at which `ray` ends on `shape`, or kNoHit. A solid is not seen from inside.
inline float hit_range(const Shape& shape, const Ray& ray, std::uint64_t shape_id) {
  const Span span = span_inside(shape, ray);
  if (span.enter > span.leave) return kNoHit;
  float range = span.enter;
  if (shape.free_path_m > 0.0F) {
    const float chance = uniform(ray.seed + (shape_id * 0x9E3779B97F4A7C15ULL));
    range = std::max(range, 0.0F) - (shape.free_path_m * std::log(chance));
  }
  if (range <= 0.0F || range > span.leave) return kNoHit;
  return range;
}

}  // namespace mad_icp::raycast
