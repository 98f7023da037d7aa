// The PCA tree: segmentation into small planar leaves, and the search for the nearest one.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "cloud/points.hpp"
#include "common/clock.hpp"
#include "common/geometry.hpp"
#include "common/selection.hpp"
#include "tree/surface.hpp"

namespace mad_icp {

// In the frame of the points that it was built from. To move a tree is to give it another pose.
struct Tree {
  Buffer<Node> nodes;  // the root is first
  Buffer<Leaf> leaves;
  std::optional<Rig> rig = {};  // as of its points
  bool is_thinned = false;      // see Detail
  bool is_hurried = false;      // thinned further, for the deadline

  [[nodiscard]] SensorSet sensors() const { return rig ? rig->sensors : SensorSet(1); }
  [[nodiscard]] unsigned sensor_of(const Leaf& leaf) const;
  // From the sensor that saw it.
  [[nodiscard]] Eigen::Vector3f ray_to(const Leaf& leaf) const {
    if (!rig) return as_vector(leaf.mean);
    return as_vector(leaf.mean) - rig->mounts[sensor_of(leaf)].translation();
  }
};

double mean_range_m(const Tree& tree);

// The leaf that each point reaches by descending without backtracking.
std::vector<std::int32_t> nearest_leaves(const Tree& tree, const RawCloud& cloud, Cpu& cpu);

// A thinned tree is built from only some points of a dense scan. That is cheaper, and enough for
// source leaves, but not for a keyframe.
enum class Detail : std::uint8_t { kFull, kThinned };

// Keeps its working memory from one tree to the next.
class TreeBuilder {
 public:
  TreeBuilder(const TreeOptions& options, Cpu& cpu) : options_(options), cpu_(cpu) {}

  // The tree of at least one point, deskewed by `sweep` if that is given.
  Tree build(const Points& points, const SweepMotion* sweep = nullptr);
  // The same for a scan, which is deskewed if its points have times, and thinned if time is short.
  std::shared_ptr<const Tree> build(const Scan& scan, const SweepMotion& sweep,
                                    Detail detail = Detail::kFull,
                                    const Deadline& deadline = Deadline());
  // How long a full tree of so many points would take, judged by the last tree.
  [[nodiscard]] double seconds_for(std::size_t points) const {
    return seconds_per_point_ * static_cast<double>(points);
  }

 private:
  // The nodes of one depth that are still to be looked at.
  struct Level {
    Buffer<Span> spans;
    Buffer<Surface> surfaces;
    Buffer<NodePca> pcas;
  };
  struct Branch {
    Tree tree;
    Level level, next;
    // Of the level.
    std::vector<Plane> planes;
    Indices parents, leaves, chosen;
  };

  void grow(Branch& branch, Columns from, Columns to) const;
  void add_nodes(Branch& branch) const;
  void take_means_from_sensor(Level& level, const float* times) const;
  void propagate_normals(Branch& branch) const;
  void settle(Branch& branch, const float* times) const;
  Tree join();

  TreeOptions options_;
  Cpu& cpu_;
  double seconds_per_point_ = 0;
  // Of the points that are being built from.
  const Rig* rig_ = nullptr;
  Eigen::Vector3f velocity_ = Eigen::Vector3f::Zero();
  std::array<Points, 2> work_;
  Branch trunk_;
  std::vector<Branch> branches_;
};

}  // namespace mad_icp
