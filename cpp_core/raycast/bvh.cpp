#include "raycast/bvh.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp::raycast {
namespace {

Bounds swept_bounds(const Shape& shape, float first_s, float last_s) {
  constexpr float kRoundingMargin = 1e-3F;
  Bounds bounds;
  for (int axis = 0; axis < 3; ++axis) {
    float reach = kRoundingMargin;
    for (int i = 0; i < 3; ++i) {
      reach += std::abs(shape.shape_from_world[i][axis]) * shape.half_size[i];
    }
    const float from = shape.centre[axis] + (first_s * shape.velocity[axis]);
    const float to = shape.centre[axis] + (last_s * shape.velocity[axis]);
    bounds.low[axis] = std::min(from, to) - reach;
    bounds.high[axis] = std::max(from, to) + reach;
  }
  return bounds;
}

}  // namespace

void Bounds::include(const Bounds& other) {
  for (int i = 0; i < 3; ++i) {
    low[i] = std::min(low[i], other.low[i]);
    high[i] = std::max(high[i], other.high[i]);
  }
}

float Bounds::half_area() const {
  const Vector size = {high[0] - low[0], high[1] - low[1], high[2] - low[2]};
  return dot(size, {size[1], size[2], size[0]});
}

Bounds Bvh::Group::bounds() const {
  Bounds all;
  std::for_each(first, last, [&](const Item& item) { all.include(item.bounds); });
  return all;
}

Bvh::Bvh(std::vector<Shape> shapes, float first_s, float last_s) : shapes_(std::move(shapes)) {
  std::vector<Item> items;
  items.reserve(shapes_.size());
  for (const Shape& shape : shapes_) {
    items.push_back({swept_bounds(shape, first_s, last_s), static_cast<int>(items.size())});
  }
  if (!items.empty()) build({items.data(), items.data() + items.size()}, 0);
}

// Reorders the group and returns the cut that the surface area heuristic prefers. Besides the
// three axes it tries the order by size, which parts the ground and long walls from small things.
Bvh::Item* Bvh::split(Group group, bool evenly) {
  const auto sort_by = [&](int order) {
    const auto key = [order](const Bounds& b) {
      return order < 3 ? b.low[order] + b.high[order] : b.half_area();
    };
    std::sort(group.first, group.last,
              [&](const Item& a, const Item& b) { return key(a.bounds) < key(b.bounds); });
  };
  const std::ptrdiff_t count = group.size();
  std::ptrdiff_t best_cut = count / 2;
  int best_order = 0;
  float best_cost = kNoHit;
  std::vector<float> right_cost(count);
  for (int order = 0; order < 4 && !evenly; ++order) {
    sort_by(order);
    Bounds right;
    for (std::ptrdiff_t cut = count - 1; cut > 0; --cut) {
      right.include(group.first[cut].bounds);
      right_cost[cut] = right.half_area() * static_cast<float>(count - cut);
    }
    Bounds left;
    for (std::ptrdiff_t cut = 1; cut < count; ++cut) {
      left.include(group.first[cut - 1].bounds);
      const float cost = (left.half_area() * static_cast<float>(cut)) + right_cost[cut];
      if (cost < best_cost) {
        best_cost = cost;
        best_order = order;
        best_cut = cut;
      }
    }
  }
  sort_by(best_order);
  return group.first + best_cut;
}

int Bvh::build(Group group, int depth) {  // NOLINT(misc-no-recursion): the depth is bounded
  std::vector<Group> parts = {group};
  while (parts.size() < kWidth) {
    Group& largest = *std::max_element(parts.begin(), parts.end(),
                                       [](Group a, Group b) { return a.size() < b.size(); });
    if (largest.size() == 1) break;
    Item* const cut = split(largest, depth >= kMaxUnevenDepth);
    parts.push_back({cut, std::exchange(largest.last, cut)});
  }
  const std::size_t index = nodes_.size();
  nodes_.emplace_back();
  Node node{};
  for (std::size_t lane = 0; lane < kWidth; ++lane) {
    const Bounds bounds = lane < parts.size() ? parts[lane].bounds() : Bounds{};
    for (int axis = 0; axis < 3; ++axis) {
      node.planes[axis][0][lane] = bounds.low[axis];
      node.planes[axis][1][lane] = bounds.high[axis];
    }
    if (lane >= parts.size()) continue;
    const Group part = parts[lane];
    node.children[lane] = part.size() == 1 ? -1 - part.first->shape : build(part, depth + 1);
  }
  nodes_[index] = node;
  return static_cast<int>(index);
}

inline Bvh::Lanes Bvh::Node::entries(const Vector& origin, const Vector& inverse_direction,
                                     float limit) const {
  Lanes enter = {};
  Lanes leave = enter + limit;
  for (int axis = 0; axis < 3; ++axis) {
    const float inverse = inverse_direction[axis];
    const int near_side = inverse < 0.0F ? 1 : 0;
    const Lanes near = (planes[axis][near_side] - origin[axis]) * inverse;
    const Lanes far = (planes[axis][1 - near_side] - origin[axis]) * inverse;
    enter = near > enter ? near : enter;
    leave = far < leave ? far : leave;
  }
  return enter <= leave ? enter : Lanes{} + kNoHit;
}

float Bvh::cast(const Ray& ray, float limit) const {
  if (nodes_.empty()) return limit;
  Vector inverse{};
  for (int axis = 0; axis < 3; ++axis) inverse[axis] = 1.0F / ray.direction[axis];
  struct Visit {
    int child;
    float enter;
  };
  std::array<Visit, kStackSize> stack;  // NOLINT(*-member-init): clearing it costs more than a ray
  int pending = 0;
  stack[pending++] = {0, 0.0F};
  while (pending > 0) {
    const Visit visit = stack[--pending];
    if (visit.enter > limit) continue;
    if (visit.child < 0) {
      const int shape = -1 - visit.child;
      limit = std::min(limit, hit_range(shapes_[shape], ray, shape));
      continue;
    }
    const Node& node = nodes_[visit.child];
    const Lanes enter = node.entries(ray.origin, inverse, limit);
    const int siblings = pending;
    for (int lane = 0; lane < kWidth; ++lane) {
      if (enter[lane] == kNoHit || node.children[lane] == 0) continue;
      int slot = pending++;  // the nearest child ends on top
      for (; slot > siblings && stack[slot - 1].enter < enter[lane]; --slot) {
        stack[slot] = stack[slot - 1];
      }
      stack[slot] = {node.children[lane], enter[lane]};
    }
  }
  return limit;
}

}  // namespace mad_icp::raycast
