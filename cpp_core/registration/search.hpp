// Finds the pose when the prediction is too far off for registration to reach it.
#pragma once

#include <optional>

#include "registration/registration.hpp"
#include "registration/search_window.hpp"

namespace mad_icp {

struct SearchResult {
  Motion motion;
  bool is_new = false;               // else nothing was clearly better than the motion to beat
  std::optional<Vector6> ambiguity;  // in a wide window, the direction to a place nearly as likely
};

// Of the `given` problem it takes all but the source leaves, which it draws from `tree`.
// Registers a few hundred leaves from many hypotheses around the window's centres.
// Hypotheses step along the scan's own axes, so it does not matter how the sensor is mounted.
SearchResult search(const Problem& given, const Tree& tree, const SweepMotion& deskewed_by,
                    const SearchWindow& window, const Motion& to_beat);

// The shift along the scan's longest axis, if few leaves face it, as in a corridor.
std::optional<Vector6> sliding_axis(const SourceLeaves& source);

// The few leaves that face a sliding axis are lost in the fitness of a whole scan. This slides
// `from` along it in small steps, and counts only them.
SearchResult search_along(const Problem& problem, const Vector6& way, const SearchWindow& window,
                          const Motion& from);

}  // namespace mad_icp
