// Finds the pose when the prediction is too far off for registration to reach it.
#pragma once

#include <optional>
#include <vector>

#include "registration.hpp"

namespace mad_icp {

struct SearchArea {
  std::vector<Motion> centres;
  double reach_m;
  double reach_rad;
  double twist_per_step;  // 1 / gap if the skew changes with the pose, else 0
};

// Where the sensor can be, `gap_s` after its last known motion.
SearchArea area_after(const Motion& last, const Motion& predicted, double gap_s);

// Of the `given` problem it takes all but the queries, which it draws from `tree`.
// Registers a few hundred leaves from many guesses around the centres, and returns the best, if it
// is clearly better than `to_beat`.
// Guesses step along the scan's own axes, so it does not matter how the sensor is mounted.
std::optional<Motion> search(const Problem& given, const Tree& tree, const Sweep& deskewed_by,
                             const SearchArea& area, const Motion& to_beat);

}  // namespace mad_icp
