// The surfaces that one LiDAR has seen lately, in which the scans of another are located.
//
// The local map cannot serve for that: a LiDAR that is in it would be matched with itself.
#pragma once

#include <optional>

#include "registration/registration.hpp"

namespace mad_icp {

// Points are deskewed, and in the frame of the LiDAR that saw them.
class ReferenceMap {
 public:
  struct Location {
    Pose pose;
    Matrix6 information;  // singular along what the surfaces that both have seen leave open
    double fitness;
  };

  explicit ReferenceMap(const Config& config);

  // A full map loses its oldest scan.
  void add(const RawCloud& cloud, const Pose& pose);
  void clear() { forest_.clear(); }

  // From a guess that `is_rough`, it reaches some 15 degrees.
  std::optional<Location> locate(const RawCloud& cloud, const Pose& guess, bool is_rough);

 private:
  std::shared_ptr<const Tree> tree_of(const RawCloud& cloud, Detail detail);

  Config config_;
  Cpu cpu_{1};
  TreeBuilder builder_;
  Forest forest_;
};

}  // namespace mad_icp
