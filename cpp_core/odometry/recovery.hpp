// Judges a scan's first fit, and looks for a better one if it is poor.
#pragma once

#include <optional>

#include "registration/registration.hpp"

namespace mad_icp {

// How well the recent scans have fitted.
struct Usual {
  double score = 0;
  double merit = 0;

  void follow(const Fit& fit);
  [[nodiscard]] bool is_partial(const Fit& fit) const;
};

// What is known of a scan before it is registered.
struct Expectation {
  const Belief& last;
  const Motion& predicted;
  double gap_s;  // since `last`
  double sweep_s;
  double range_m;  // the mean of the scan
  Agility agility;
  Usual usual;
};

struct Recovered {
  Fit fit;
  std::optional<Vector6> rival;  // see Found
};

// `tree` is the scan, deskewed as predicted. `coarse` has a few of its leaves, and `many` more.
Recovered recover(const Problem& coarse, const Queries& many, const Tree& tree,
                  const Expectation& expected, const Fit& first);

// Whether the scan has been found in the map.
bool fits(const Fit& fit, const Expectation& expected);

}  // namespace mad_icp
