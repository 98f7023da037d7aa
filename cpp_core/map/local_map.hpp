// The local map: a bounded forest of trees.
#pragma once

#include <memory>
#include <vector>

#include "tree/tree.hpp"

namespace mad_icp {

// The tree stays in float32 around its own origin and the pose in float64, so a keyframe 100 km
// from the start is as exact as the first.
struct Keyframe {
  std::shared_ptr<const Tree> tree;
  Pose pose;
  double match_share = 1;   // its recent share of the matches
  bool degenerate = false;  // its pose is a guess along some direction
};

using Forest = std::vector<Keyframe>;

class LocalMap {
 public:
  explicit LocalMap(std::size_t capacity) : capacity_(capacity) {}

  [[nodiscard]] const Forest& keyframes() const { return keyframes_; }
  void clear() { keyframes_.clear(); }

  [[nodiscard]] SensorSet sensors() const;  // those that any keyframe has points of
  [[nodiscard]] bool has_keyframe_near(const Pose& pose, double metres, double radians) const;

  // A full map loses the keyframe with the least share, and of equals the oldest.
  void add(std::shared_ptr<const Tree> tree, const Pose& pose, bool degenerate = false);
  void drop_degenerate();

  // Notes the share of a scan's matches that each keyframe supplied.
  void update_match_shares(const std::vector<double>& shares);

 private:
  std::size_t capacity_;
  Forest keyframes_;  // oldest first
};

}  // namespace mad_icp
