#include "map/local_map.hpp"

#include <algorithm>
#include <utility>

namespace mad_icp {
namespace {

struct LocalMapOptions {
  double share_gain = 0.1;  // slow, so that a view that the sensor swings back to is kept
  double first_share = 2;   // of a new keyframe, in even shares
};
constexpr LocalMapOptions kOptions;

}  // namespace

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

void LocalMap::add(std::shared_ptr<const Tree> tree, const Pose& pose, bool degenerate) {
  if (keyframes_.size() == capacity_) {
    keyframes_.erase(std::min_element(
        keyframes_.begin(), keyframes_.end(),
        [](const Keyframe& a, const Keyframe& b) { return a.match_share < b.match_share; }));
  }
  keyframes_.push_back({std::move(tree), pose,
                        1.0 / static_cast<double>(capacity_) * kOptions.first_share, degenerate});
}

void LocalMap::drop_degenerate() {
  const auto is_degenerate = [](const Keyframe& keyframe) { return keyframe.degenerate; };
  keyframes_.erase(std::remove_if(keyframes_.begin(), keyframes_.end(), is_degenerate),
                   keyframes_.end());
}

void LocalMap::update_match_shares(const std::vector<double>& shares) {
  for (std::size_t i = 0; i < shares.size(); ++i) {
    keyframes_[i].match_share += kOptions.share_gain * (shares[i] - keyframes_[i].match_share);
  }
}

}  // namespace mad_icp
