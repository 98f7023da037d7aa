// Judges a scan's first fit, and looks for a better one if it is poor.
#pragma once

#include <optional>

#include "registration/search.hpp"

namespace mad_icp {

// The running mean of the fitness of recent scans.
struct RunningFitness {
  double fitness = 0;
  double balanced_fitness = 0;

  [[nodiscard]] RunningFitness after(const Registration& fit) const;
  [[nodiscard]] bool is_partial(const Registration& fit) const;
};

// What is known of a scan before it is registered.
struct Prediction {
  StateEstimate last;    // the last time that the motion was known
  MotionPrior forecast;  // the filter's
  MotionPrior prior;     // around that, but loose enough for any manoeuvre since `last`
  Motion predicted;      // with the wheels
  double dt_s;           // since `last`
  double sweep_s;
  ProcessNoise process_noise;
  RunningFitness running;
  double last_dt_s;  // before `last`

  [[nodiscard]] SearchWindow window() const {
    return window_after(last.motion, predicted, dt_s, process_noise);
  }
};

struct RecoveryResult {
  Registration fit;
  std::optional<Vector6> ambiguity;  // see SearchResult
};

// `tree` is the scan, deskewed as predicted. `coarse` has a few of its leaves, and `many` more.
RecoveryResult recover(const Problem& coarse, const SourceLeaves& many, const Tree& tree,
                       const Prediction& expected, const Registration& first);

// Whether the scan has been located in the map. One that is `covered` must fit well: a lift's
// closing door leaves most of it as it was, and a sheet does not.
bool fits(const Registration& fit, const Tree& tree, const Prediction& expected,
          bool covered = false);

}  // namespace mad_icp
