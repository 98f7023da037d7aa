// The initial twist, from the first two scans of a map. The sensor may be moving already.
#pragma once

#include <optional>

#include "map/candidates.hpp"
#include "registration/stiffness.hpp"

namespace mad_icp {

struct Initialization {
  Candidate first;  // deskewed with the motion that the second scan revealed
  std::shared_ptr<const Tree> second_tree;
  Registration second;
  std::optional<Vector6> ambiguity;  // see SearchResult
  Stiffness stiffness;
  bool shows_speed;  // its motion has clearly won the test against the guess
};

// `first` holds a tree that is deskewed only by its `unsteady`, and a guess of the twist. Nothing
// if the two scans do not fit each other.
std::optional<Initialization> initialize(const Candidate& first, const Scan& second, double dt_s,
                                         const UnsteadyMotion& unsteady, const Config& config,
                                         TreeBuilder& builder, Cpu& cpu);

}  // namespace mad_icp
