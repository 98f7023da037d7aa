#include "tree/tree.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "tree/surface.hpp"

namespace mad_icp {
namespace {

// Below this depth each node's branch is one task, and fits in a core's cache. It does not depend
// on the number of threads, so neither does the tree.
constexpr int kTrunkDepth = 5;

// The plane dot(axis, p) == dot(axis, mean), scaled so that its right side is 1.
// Returns whether that turned it round, so that the child beyond the mean comes first.
bool set_plane(Node& node, const NodePca& pca) {
  const float offset = as_vector(pca.axis).dot(as_vector(pca.mean));
  const float scale = 1 / std::copysign(std::max(std::abs(offset), 1e-9F), offset);
  for (int i = 0; i < 3; ++i) node.plane[i] = pca.axis[i] * scale;
  return scale < 0;
}

// Renumbers a node for a tree in which other nodes and leaves come before its branch's.
Node shifted(Node node, std::size_t nodes_before, std::size_t leaves_before) {
  node.child += node.child < 0 ? -static_cast<int>(leaves_before) : static_cast<int>(nodes_before);
  return node;
}

}  // namespace

// Gives each node of the level its surface, in place of its parent's. Siblings are neighbours.
void TreeBuilder::propagate_normals(Level& level) const {
  const auto count = [&](std::size_t i) { return level.spans[i].end - level.spans[i].begin; };
  for (std::size_t first = 0; first < level.spans.size(); first += 2) {
    const std::size_t end = std::min(first + 2, level.spans.size());  // a root has no sibling
    Plane planes[2];
    for (std::size_t i = first; i < end && options_.validate_planes; ++i)
      planes[i - first] = validate_plane(level.pcas[i], count(i), options_);
    const bool confirmed = confirm_each_other(planes, &level.pcas[first]);
    for (std::size_t i = first; i < end; ++i) {
      Surface& surface = level.surfaces[i];
      surface = options_.validate_planes
                    ? inherit_validated(surface, level.pcas[i], count(i), planes[i - first],
                                        confirmed, options_)
                    : inherit_as_published(surface, level.pcas[i], count(i), options_);
    }
  }
}

// Turns the level's shapes into nodes and leaves, and makes their children the level.
// Nodes are stored level by level, so siblings are neighbours.
void TreeBuilder::settle(Branch& branch) const {
  auto& [tree, level, next] = branch;
  propagate_normals(level);
  next.spans.clear();
  next.surfaces.clear();
  const std::size_t first_child = tree.nodes.size() + level.spans.size();
  for (std::size_t i = 0; i < level.spans.size(); ++i) {
    const auto [begin, end] = level.spans[i];
    const NodePca& pca = level.pcas[i];
    const Surface& surface = level.surfaces[i];
    Node node{};
    if (pca.length < options_.b_max || pca.middle == begin || pca.middle == end) {
      node.child = ~static_cast<std::int32_t>(tree.leaves.size());
      tree.leaves.push_back(make_leaf(surface, pca, options_));
    } else {
      node.child = static_cast<std::int32_t>(first_child + next.spans.size());
      const std::array<Span, 2> sides = {{{begin, pca.middle}, {pca.middle, end}}};
      const bool turned = set_plane(node, pca);
      for (const bool side : {turned, !turned}) {
        next.spans.push_back(sides[static_cast<std::size_t>(side)]);
        next.surfaces.push_back(surface);
      }
    }
    tree.nodes.push_back(node);
  }
  std::swap(level, next);
  level.pcas.resize(level.spans.size());
}

void TreeBuilder::grow(Branch& branch, Columns from, Columns to) const {
  for (Level& level = branch.level; !level.spans.empty(); std::swap(from, to)) {
    cpu_.simd.split(from, to, level.spans.data(), static_cast<int>(level.spans.size()),
                    level.pcas.data());
    settle(branch);
  }
}

// The branches' roots follow the trunk, where it expects them; the rest of each comes after those.
Tree TreeBuilder::join() {
  const std::size_t count = trunk_.level.spans.size();
  std::vector<std::size_t> node_starts = {trunk_.tree.nodes.size() + count};
  std::vector<std::size_t> leaf_starts = {trunk_.tree.leaves.size()};
  for (std::size_t i = 0; i < count; ++i) {
    node_starts.push_back(node_starts[i] + branches_[i].tree.nodes.size() - 1);
    leaf_starts.push_back(leaf_starts[i] + branches_[i].tree.leaves.size());
  }
  Tree tree = trunk_.tree;
  tree.nodes.resize(node_starts.back());
  tree.leaves.resize(leaf_starts.back());
  cpu_.pool.for_each(count, [&](std::size_t i) {
    const auto& [nodes, leaves] = branches_[i].tree;
    const auto shift = [&](const Node& node) {
      return shifted(node, node_starts[i] - 1, leaf_starts[i]);
    };
    tree.nodes[trunk_.tree.nodes.size() + i] = shift(nodes[0]);
    std::transform(nodes.begin() + 1, nodes.end(), tree.nodes.data() + node_starts[i], shift);
    std::copy(leaves.begin(), leaves.end(), tree.leaves.data() + leaf_starts[i]);
  });
  return tree;
}

Tree TreeBuilder::build(const Points& points, const SweepMotion* sweep) {
  const auto plant = [](Branch& branch, Span span, const Surface& surface) {
    branch.tree.nodes.clear();
    branch.tree.leaves.clear();
    branch.level.spans.assign(1, span);
    branch.level.surfaces.assign(1, surface);
    branch.level.pcas.resize(1);
  };
  for (Points& buffer : work_) buffer.resize(points.size());
  if (sweep != nullptr) deskew(points, *sweep, cpu_, work_[1]);
  Columns from = (sweep != nullptr ? work_[1] : points).columns();

  plant(trunk_, {0, points.size()}, {});
  Level& level = trunk_.level;
  for (int depth = 0; depth < kTrunkDepth; ++depth) {
    const Columns to = work_[depth % 2].columns();
    cpu_.pool.for_each(level.spans.size(), [&](std::size_t i) {
      cpu_.simd.split(from, to, &level.spans[i], 1, &level.pcas[i]);
    });
    settle(trunk_);
    from = to;
  }

  branches_.resize(std::max(branches_.size(), level.spans.size()));
  cpu_.pool.for_each(level.spans.size(), [&](std::size_t i) {
    plant(branches_[i], level.spans[i], level.surfaces[i]);
    grow(branches_[i], from, work_[kTrunkDepth % 2].columns());
  });
  return join();
}

std::shared_ptr<const Tree> TreeBuilder::build(const Scan& scan, const SweepMotion& sweep) {
  return std::make_shared<const Tree>(build(scan.points, scan.duration_s > 0 ? &sweep : nullptr));
}

double mean_range_m(const Tree& tree) {
  const std::size_t stride = tree.leaves.size() / 256 + 1;
  double total = 0;
  int count = 0;
  for (std::size_t i = 0; i < tree.leaves.size(); i += stride, ++count)
    total += as_vector(tree.leaves[i].mean).norm();
  return total / count;
}

std::vector<std::int32_t> nearest_leaves(const Tree& tree, const RawCloud& cloud, Cpu& cpu) {
  const std::size_t blocks = (cloud.size + kBlockSize - 1) / kBlockSize;
  std::vector<std::int32_t> leaves(blocks * kBlockSize);
  cpu.pool.for_each(blocks, [&](std::size_t block) {
    const std::size_t first = block * kBlockSize;
    float points[3][kBlockSize] = {};
    for (std::size_t i = first; i < std::min(first + kBlockSize, cloud.size); ++i) {
      for (int axis = 0; axis < 3; ++axis) points[axis][i - first] = cloud.xyz[3 * i + axis];
    }
    cpu.simd.descend(tree.nodes.data(), points, &leaves[first]);
  });
  leaves.resize(cloud.size);
  return leaves;
}

}  // namespace mad_icp
