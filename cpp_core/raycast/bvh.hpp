// A bounding volume hierarchy with four children a node, tested in one vector operation.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "raycast/shape.hpp"

namespace mad_icp::raycast {

struct Bounds {
  Vector low = {kNoHit, kNoHit, kNoHit};
  Vector high = {-kNoHit, -kNoHit, -kNoHit};

  void include(const Bounds& other);
  [[nodiscard]] float half_area() const;
};

class Bvh {
 public:
  // Holds the shapes wherever they are between the two times.
  Bvh(std::vector<Shape> shapes, float first_s, float last_s);

  // The range of the ray's first hit, or `limit` if there is none before it.
  [[nodiscard]] float cast(const Ray& ray, float limit) const;

 private:
  static constexpr int kWidth = 4;
  static constexpr int kMaxUnevenDepth = 16;  // deeper nodes are halved, which bounds the stack
  static constexpr int kStackSize = kWidth * (kMaxUnevenDepth + 32);
  using Lanes = float __attribute__((vector_size(kWidth * sizeof(float))));

  struct Node {
    std::array<std::array<Lanes, 2>, 3> planes;  // by axis, then low and high
    std::array<int, kWidth> children;            // a node, -1 - a shape, or 0 for none

    // The range at which a ray enters each child's bounds, or kNoHit.
    [[nodiscard]] Lanes entries(const Vector& origin, const Vector& inverse_direction,
                                float limit) const;
  };
  struct Item {
    Bounds bounds;
    int shape;
  };
  struct Group {
    Item* first;
    Item* last;

    [[nodiscard]] std::ptrdiff_t size() const { return last - first; }
    [[nodiscard]] Bounds bounds() const;
  };

  static Item* split(Group group, bool evenly);
  int build(Group group, int depth);

  std::vector<Shape> shapes_;
  std::vector<Node> nodes_;
};

}  // namespace mad_icp::raycast
