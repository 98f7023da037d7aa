// Judges a scan's first fit, and looks for a better one if it is poor.
#pragma once

#include <optional>

#include "registration/registration.hpp"

namespace mad_icp {

// How well the recent scans have fitted.
struct RunningFitness {
  double fitness = 0;
  double balanced_fitness = 0;

  void follow(const Registration& fit);
  [[nodiscard]] bool is_partial(const Registration& fit) const;
};

// What is known of a scan before it is registered.
struct Prediction {
  const StateEstimate& last;
  const Motion& predicted;
  double dt_s;  // since `last`
  double sweep_s;
  double range_m;  // the mean of the scan
  ProcessNoise process_noise;
  RunningFitness running;
};

struct RecoveryResult {
  Registration fit;
  std::optional<Vector6> ambiguity;  // see SearchResult
};

// `tree` is the scan, deskewed as predicted. `coarse` has a few of its leaves, and `many` more.
RecoveryResult recover(const Problem& coarse, const SourceLeaves& many, const Tree& tree,
                       const Prediction& expected, const Registration& first);

// Whether the scan has been found in the map.
bool fits(const Registration& fit, const Prediction& expected);

}  // namespace mad_icp
