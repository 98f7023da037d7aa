#include "tree/tree.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "cloud/thinning.hpp"
#include "tree/scan_lines.hpp"
#include "tree/surface.hpp"

namespace mad_icp {
namespace {

// Below this depth each node's branch is one task, and fits in a core's cache. It does not depend
// on the number of threads, so neither does the tree.
constexpr int kTrunkDepth = 5;
constexpr std::size_t kThinnedPoints = 24000;
constexpr std::size_t kThinnedAbove = 29000;
constexpr std::size_t kHurriedPoints = 8000;
constexpr float kAsIfStill_m_per_s = 3;  // a slower sensor sees a whole sweep from about one place

// The plane dot(axis, p) == dot(axis, mean), scaled so that its right side is 1.
// Returns whether that turned it round, so that the child beyond the mean comes first.
bool set_plane(Node& node, const NodePca& pca) {
  const float offset = as_vector(pca.axis).dot(as_vector(pca.mean));
  const float scale = 1 / std::copysign(std::max(std::abs(offset), 1e-9F), offset);
  for (int i = 0; i < 3; ++i) node.plane[i] = pca.axis[i] * scale;
  return scale < 0;
}

// Returns the first of `count` new places at the end.
template <class T>
T* extend(Buffer<T>& buffer, std::size_t count) {
  buffer.resize(buffer.size() + count);
  return buffer.data() + buffer.size() - count;
}

// Renumbers a node for a tree in which other nodes and leaves come before its branch's.
Node shifted(Node node, std::size_t nodes_before, std::size_t leaves_before) {
  node.child += node.child < 0 ? -static_cast<int>(leaves_before) : static_cast<int>(nodes_before);
  return node;
}

// The lowest bits of a time hold the number of the sensor, which so travels through the splits at
// no cost. A time of zero would become a slow denormal.
float tagged(float time_s, unsigned sensor) {
  time_s = std::min(time_s, -1e-7F);
  std::uint32_t bits = 0;
  std::memcpy(&bits, &time_s, sizeof bits);
  bits = (bits & ~(kMaxSensors - 1)) | sensor;
  std::memcpy(&time_s, &bits, sizeof bits);
  return time_s;
}

unsigned tag_of(float time_s) {
  std::uint32_t bits = 0;
  std::memcpy(&bits, &time_s, sizeof bits);
  return bits & (kMaxSensors - 1);
}

}  // namespace

unsigned Tree::sensor_of(const Leaf& leaf) const { return rig ? tag_of(leaf.time) : 0; }

// A surface is judged along the rays that met it, and a car moves by metres within a sweep. If
// several sensors saw a node, any of them does.
void TreeBuilder::take_means_from_sensor(Level& level, const float* times) const {
  if (rig_ == nullptr && velocity_.isZero(0)) return;
  const Eigen::Vector3f velocity = velocity_;
  for (std::size_t i = 0; i < level.spans.size(); ++i) {
    NodePca& pca = level.pcas[i];
    Eigen::Map<Eigen::Vector3f> mean(pca.mean);
    mean -= pca.time * velocity;
    if (rig_ == nullptr) continue;
    const unsigned sensor = tag_of(times[level.spans[i].begin]);
    mean -= rig_->mounts[sensor].translation();
    pca.time = tagged(pca.time, sensor);
  }
}

// Gives each node of the level its surface, in place of its parent's. Siblings are neighbours.
void TreeBuilder::propagate_normals(Branch& branch) const {
  const auto& spans = branch.level.spans;
  const auto& pcas = branch.level.pcas;
  Buffer<Surface>& surfaces = branch.level.surfaces;
  const auto count = [&](std::size_t i) { return spans[i].end - spans[i].begin; };
  const auto nodes_where = [&](const auto& test) -> const Indices& {
    return select({0, static_cast<std::uint32_t>(spans.size())}, branch.chosen, test);
  };
  const auto lacks_normal = [&](std::size_t i) { return both(!surfaces[i].flat, count(i) >= 3); };
  if (!options_.validate_planes) {
    for (const std::size_t i : nodes_where(lacks_normal))
      surfaces[i] = surface_as_published(pcas[i], options_);
    return;
  }

  std::vector<Plane>& planes = branch.planes;
  planes.assign(spans.size() + 1, {});  // a root has no sibling
  for (const std::size_t i :
       nodes_where([&](std::size_t i) { return may_be_plane(pcas[i], count(i), options_); }))
    planes[i] = validate_plane(pcas[i], count(i), options_);
  for (const std::size_t i : nodes_where([&](std::size_t i) { return planes[i].found; })) {
    const bool confirmed = planes[i ^ 1U].found && confirm_each_other(pcas[i], pcas[i ^ 1U]);
    surfaces[i] = surface_on_plane(surfaces[i], pcas[i], count(i), planes[i], confirmed, options_);
  }
  for (const std::size_t i : nodes_where(lacks_normal))
    surfaces[i] = guess_surface(surfaces[i], pcas[i], options_);
}

// Adds the level's nodes to the tree, with the places of its leaves, and the spans of the children
// to the next level. Nodes are stored level by level, so siblings are neighbours.
void TreeBuilder::add_nodes(Branch& branch) const {
  Tree& tree = branch.tree;
  const Level& level = branch.level;
  Level& next = branch.next;
  const std::size_t count = level.spans.size();
  partition(count, branch.parents, branch.leaves, [&, b_max = options_.b_max](std::size_t i) {
    const NodePca& pca = level.pcas[i];
    return both(pca.length >= b_max,
                both(pca.middle != level.spans[i].begin, pca.middle != level.spans[i].end));
  });
  Node* nodes = extend(tree.nodes, count);
  auto number = static_cast<std::int32_t>(tree.leaves.size());
  Leaf* leaf = extend(tree.leaves, branch.leaves.size());
  for (const std::size_t i : branch.leaves) {
    nodes[i] = {{}, ~number++};
    std::copy_n(level.pcas[i].mean, 3, leaf++->mean);
  }

  next.spans.resize(2 * branch.parents.size());
  next.pcas.resize(2 * branch.parents.size());
  std::size_t child = 0;
  for (const std::size_t i : branch.parents) {
    nodes[i].child = static_cast<std::int32_t>(tree.nodes.size() + child);
    const auto turned = static_cast<std::size_t>(set_plane(nodes[i], level.pcas[i]));
    next.spans[child + turned] = {level.spans[i].begin, level.pcas[i].middle};
    next.spans[child + 1 - turned] = {level.pcas[i].middle, level.spans[i].end};
    child += 2;
  }
}

// Turns the level's shapes into nodes and leaves, and makes their children the level.
void TreeBuilder::settle(Branch& branch, const float* times) const {
  Level& level = branch.level;
  const std::size_t first_leaf = branch.tree.leaves.size();
  add_nodes(branch);
  take_means_from_sensor(level, times);
  propagate_normals(branch);

  Leaf* leaf = branch.tree.leaves.data() + first_leaf;
  const TreeOptions options = options_;
  for (const std::size_t i : branch.leaves)
    set_surface(*leaf++, level.surfaces[i], level.pcas[i], options);
  // It only grows, as a new surface is not free to make.
  Buffer<Surface>& inherited = branch.next.surfaces;
  inherited.resize(std::max(inherited.size(), branch.next.spans.size()));
  for (std::size_t i = 0; i < branch.parents.size(); ++i)
    inherited[2 * i] = inherited[2 * i + 1] = level.surfaces[branch.parents[i]];
  std::swap(level, branch.next);
}

void TreeBuilder::grow(Branch& branch, Columns from, Columns to) const {
  for (Level& level = branch.level; !level.spans.empty(); std::swap(from, to)) {
    cpu_.simd.split(from, to, level.spans.data(), static_cast<int>(level.spans.size()),
                    level.pcas.data());
    settle(branch, to.t);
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
    const Buffer<Node>& nodes = branches_[i].tree.nodes;
    const Buffer<Leaf>& leaves = branches_[i].tree.leaves;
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
    if (branch.level.surfaces.empty()) branch.level.surfaces.resize(1);
    branch.level.surfaces[0] = surface;
    branch.level.pcas.resize(1);
  };
  const Deadline clock;
  for (Points& buffer : work_) buffer.resize(points.size());
  rig_ = points.rig ? &*points.rig : nullptr;
  velocity_.setZero();
  if (sweep != nullptr && options_.validate_planes) velocity_ = Eigen::Vector3f(sweep->twist);
  if (velocity_.norm() < kAsIfStill_m_per_s) velocity_.setZero();
  const bool is_copied = sweep != nullptr || rig_ != nullptr;
  if (is_copied) deskew(points, sweep != nullptr ? *sweep : SweepMotion{}, cpu_, work_[1]);
  Columns from = (is_copied ? work_[1] : points).columns();
  for (std::size_t i = 0; i < points.sensors.size(); ++i)
    from.t[i] = tagged(from.t[i], points.sensors[i]);
  trunk_.tree.rig = points.rig;

  plant(trunk_, {0, points.size()}, {});
  Level& level = trunk_.level;
  for (int depth = 0; depth < kTrunkDepth; ++depth) {
    const Columns to = work_[depth % 2].columns();
    cpu_.pool.for_each(level.spans.size(), [&](std::size_t i) {
      cpu_.simd.split(from, to, &level.spans[i], 1, &level.pcas[i]);
    });
    settle(trunk_, to.t);
    from = to;
  }

  branches_.resize(std::max(branches_.size(), level.spans.size()));
  cpu_.pool.for_each(level.spans.size(), [&](std::size_t i) {
    plant(branches_[i], level.spans[i], level.surfaces[i]);
    grow(branches_[i], from, work_[kTrunkDepth % 2].columns());
  });
  Tree tree = join();
  if (options_.validate_planes) verify_scan_lines(tree, cpu_);
  seconds_per_point_ = clock.elapsed_s() / points.size();
  return tree;
}

std::shared_ptr<const Tree> TreeBuilder::build(const Scan& scan, const SweepMotion& sweep,
                                               Detail detail, const Deadline& deadline) {
  const SweepMotion* deskewing = scan.duration_s > 0 ? &sweep : nullptr;
  const std::size_t all = scan.points.size();
  const std::size_t wanted = detail == Detail::kFull || all <= kThinnedAbove ? all : kThinnedPoints;
  std::size_t count = wanted;
  // The registration needs as long again, and gains more from it than from further points.
  while (count > kHurriedPoints && !deadline.leaves(2 * seconds_for(count)))
    count = std::max(count * 3 / 4, kHurriedPoints);
  if (count == all) return std::make_shared<const Tree>(build(scan.points, deskewing));
  Tree tree = build(thinned_to(scan.points, count, cpu_), deskewing);
  tree.is_thinned = true;
  tree.is_hurried = count < wanted;
  return std::make_shared<const Tree>(std::move(tree));
}

double mean_range_m(const Tree& tree) {
  const std::size_t stride = tree.leaves.size() / 256 + 1;
  double total = 0;
  int count = 0;
  for (std::size_t i = 0; i < tree.leaves.size(); i += stride, ++count)
    total += tree.ray_to(tree.leaves[i]).norm();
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
