// Notices objects that keep their place beside the sensor while it travels: the robot's own body.
#pragma once

#include <vector>

#include "landmarks/anchors.hpp"

namespace mad_icp {

class BodyWatch {
 public:
  // Takes each scan that was tracked, and looks at one now and then until it has found something.
  void watch(const Anchor& scan, double dt_s, Cpu& cpu);

  // In the sensor's frame.
  [[nodiscard]] const std::vector<Eigen::AlignedBox3f>& found() const { return found_; }

 private:
  struct Suspect {
    Eigen::AlignedBox3f box;
    int sightings;
  };

  std::vector<Suspect> suspects_;
  std::vector<Eigen::AlignedBox3f> found_;
  Vector3 last_place_ = Vector3::Zero();
  double since_s_ = 0;
};

}  // namespace mad_icp
