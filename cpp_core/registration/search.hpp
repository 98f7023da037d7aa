// Finds the pose when the prediction may be too far off for registration to reach it.
#pragma once

#include <cstdint>
#include <optional>

#include "registration/hypothesis_test.hpp"

namespace mad_icp {

struct SearchResult {
  Motion motion;
  bool is_new = false;               // else nothing was likelier than the motion to beat
  std::optional<Vector6> ambiguity;  // the direction to another place that has not clearly lost
};

// The whole window, or only along the axis of a corridor, which is far quicker.
enum class Scope : std::uint8_t { kWindow, kAxis };

// Registers a few hundred leaves from many starts around the window's centres, and tests the best
// places that they reach against `to_beat`. The starts step along the scan's own axes, so it does
// not matter how the sensor is mounted. `tree` is the whole scan.
SearchResult search(const Problem& given, const Tree& tree, const SweepMotion& deskewed_by,
                    const SearchWindow& window, const Motion& to_beat,
                    Scope scope = Scope::kWindow);

}  // namespace mad_icp
