// Notices objects that keep their place beside the sensor while it travels: the robot's own body.
//
// Users drop the points of what is found, so a fixed obstacle must never be. A wall keeps its place
// along a straight route, and a round one along a circle. Only the floor and the ceiling do so
// along both, so an object must stay through a change of curvature, and be no wide, level sheet.
#pragma once

#include <limits>
#include <vector>

#include "objects/anchors.hpp"

namespace mad_icp {

class BodyWatch {
 public:
  // Takes each scan that was tracked, and looks at one now and then until it has found something.
  void watch(const Anchor& scan, double dt_s, Cpu& cpu);

  // In the sensor's frame.
  [[nodiscard]] const std::vector<Eigen::AlignedBox3f>& found() const { return found_; }

 private:
  // An object, and the sensor's route while it has kept its place.
  struct Suspect {
    Eigen::AlignedBox3f box;
    int sightings = 1;
    Vector3 turn_rad = Vector3::Zero();
    double least_curvature_per_m = std::numeric_limits<double>::infinity();
    double most_curvature_per_m = 0;

    void see_again(const Eigen::AlignedBox3f& now, const Vector6& step);
    [[nodiscard]] bool has_stayed_through_a_turn() const;
  };

  std::vector<Suspect> suspects_;
  std::vector<Eigen::AlignedBox3f> found_;
  Pose last_pose_ = Pose::Identity();
  double since_s_ = 0;
};

}  // namespace mad_icp
