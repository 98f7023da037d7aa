// The first two scans of a map, for a sensor that may be moving already.
#pragma once

#include <optional>

#include "map/candidates.hpp"
#include "registration/registration.hpp"

namespace mad_icp {

struct Start {
  std::shared_ptr<const Tree> first_tree;  // deskewed with the motion that the second scan revealed
  std::shared_ptr<const Tree> second_tree;
  Fit second;
  std::optional<Vector6> rival;  // see Found
};

// `first` holds a tree that is not deskewed, and a guess of the twist. Nothing if the two scans do
// not fit each other.
std::optional<Start> start_in_motion(const Candidate& first, const Scan& second, double gap_s,
                                     const Config& config, TreeBuilder& builder, Cpu& cpu);

}  // namespace mad_icp
