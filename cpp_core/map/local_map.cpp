#include "map/local_map.hpp"

#include <algorithm>
#include <utility>

#include "map/free_space.hpp"

namespace mad_icp {
namespace {

struct LocalMapOptions {
  double share_gain = 0.1;           // slow, so that a view that the sensor swings back to is kept
  double first_share = 2;            // of a new keyframe, in even shares
  std::size_t sparse_leaves = 4000;  // of a keyframe, in the mean
};
constexpr LocalMapOptions kOptions;

}  // namespace

Forest LocalMap::forest() const {
  Forest forest = keyframes_;
  if (shared_) forest.push_back(*shared_);
  return forest;
}

SensorSet LocalMap::sensors() const {
  SensorSet sensors;
  for (const Keyframe& keyframe : keyframes_) sensors |= keyframe.tree->sensors();
  return sensors;
}

bool LocalMap::has_keyframe_near(const Pose& pose, double metres, double radians) const {
  return std::any_of(keyframes_.begin(), keyframes_.end(), [&](const Keyframe& keyframe) {
    const Pose apart = keyframe.pose.inverse() * pose;
    return apart.translation().norm() < metres && log(apart).tail<3>().norm() <= radians;
  });
}

void LocalMap::add(std::shared_ptr<const Tree> tree, const Pose& pose) {
  if (keyframes_.size() == capacity_) {
    keyframes_.erase(std::min_element(
        keyframes_.begin(), keyframes_.end(),
        [](const Keyframe& a, const Keyframe& b) { return a.match_share < b.match_share; }));
  }
  auto ranges = ranges_of(*tree);
  keyframes_.push_back({std::move(tree), pose,
                        1.0 / static_cast<double>(capacity_) * kOptions.first_share, false,
                        std::move(ranges)});
}

void LocalMap::share_planes(TreeBuilder& builder) {
  shared_.reset();
  std::size_t count = 0;
  for (const Keyframe& keyframe : keyframes_) count += keyframe.tree->leaves.size();
  if (keyframes_.size() < 2 || count > kOptions.sparse_leaves * keyframes_.size()) return;

  const Pose& newest = keyframes_.back().pose;
  Points means;
  means.resize(count);
  const Columns to = means.columns();
  std::size_t next = 0;
  for (const Keyframe& keyframe : keyframes_) {
    const Eigen::Isometry3f to_newest = (newest.inverse() * keyframe.pose).cast<float>();
    for (const Leaf& leaf : keyframe.tree->leaves) {
      const Eigen::Vector3f mean = to_newest * as_vector(leaf.mean);
      to.x[next] = mean.x();
      to.y[next] = mean.y();
      to.z[next] = mean.z();
      to.t[next++] = 0;
    }
  }
  shared_ = {std::make_shared<const Tree>(builder.build(means)), newest, 0, true};
}

void LocalMap::update_match_shares(const std::vector<double>& shares) {
  for (std::size_t i = 0; i < std::min(shares.size(), keyframes_.size()); ++i) {
    keyframes_[i].match_share += kOptions.share_gain * (shares[i] - keyframes_[i].match_share);
  }
}

}  // namespace mad_icp
