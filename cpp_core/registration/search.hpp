// Finds the pose when the prediction is too far off for registration to reach it.
#pragma once

#include <optional>

#include "registration/registration.hpp"
#include "registration/search_window.hpp"

namespace mad_icp {

struct Found {
  Motion motion;
  bool is_new = false;           // else nothing was clearly better than the motion to beat
  std::optional<Vector6> rival;  // in a wide area, the direction to a place nearly as likely
};

// Of the `given` problem it takes all but the queries, which it draws from `tree`.
// Registers a few hundred leaves from many guesses around the area's centres.
// Guesses step along the scan's own axes, so it does not matter how the sensor is mounted.
Found search(const Problem& given, const Tree& tree, const Sweep& deskewed_by,
             const SearchArea& area, const Motion& to_beat);

// The shift along the scan's longest axis, if few leaves face it, as in a corridor.
std::optional<Vector6> open_way(const Queries& queries);

// The few leaves that face an open way are lost in the score of a whole scan. This slides `from`
// along it in small steps, and counts only them.
Found search_along(const Problem& problem, const Vector6& way, const SearchArea& area,
                   const Motion& from);

}  // namespace mad_icp
