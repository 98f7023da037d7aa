// The local map: a bounded forest of trees.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tree/tree.hpp"

namespace mad_icp {

struct SeenRanges;

// The tree stays in float32 around its own origin and the pose in float64, so a keyframe 100 km
// from the start is as exact as the first.
struct Keyframe {
  std::shared_ptr<const Tree> tree;
  Pose pose;
  double match_share = 1;  // its recent share of the matches
  bool is_shared = false;  // the tree is of the leaves of all the others
  std::shared_ptr<const std::vector<SeenRanges>> ranges = {};  // see FreeSpace; made once by a map
};

using Forest = std::vector<Keyframe>;

class LocalMap {
 public:
  explicit LocalMap(std::size_t capacity) : capacity_(capacity) {}

  [[nodiscard]] const Forest& keyframes() const { return keyframes_; }
  // What scans are registered against: the keyframes, and then any tree that they share.
  [[nodiscard]] Forest forest() const;
  void clear() { *this = LocalMap(capacity_); }

  [[nodiscard]] SensorSet sensors() const;  // those that any keyframe has points of
  [[nodiscard]] bool has_keyframe_near(const Pose& pose, double metres, double radians) const;

  // A full map loses the keyframe with the least share, and of equals the oldest.
  void add(std::shared_ptr<const Tree> tree, const Pose& pose);
  // Few planes can be verified in one sparse scan. So if the keyframes are sparse, the leaves of
  // all of them make one more tree, whose planes are fitted across scans.
  void share_planes(TreeBuilder& builder);

  // Notes the share of a scan's matches that each keyframe supplied.
  void update_match_shares(const std::vector<double>& shares);

 private:
  std::size_t capacity_;
  Forest keyframes_;  // oldest first
  std::optional<Keyframe> shared_;
};

}  // namespace mad_icp
