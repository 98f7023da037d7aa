// Gauss-Newton on the pose, twist and acceleration of one sweep.
#pragma once

#include <vector>

#include "common/clock.hpp"
#include "common/config.hpp"
#include "registration/weak_directions.hpp"

namespace mad_icp {

// What is registered against what.
struct Problem {
  const SourceLeaves& source;
  const Forest& forest;
  const Config& config;
  const Deadline& deadline;
  Cpu& cpu;
  bool timed = false;      // whether the leaves' times say anything about the motion
  double soundness = 0;    // of the leaves along weak directions; see stiffness.hpp
  bool on_wheels = false;  // then the prior has measured the degenerate directions

  [[nodiscard]] Problem with(const SourceLeaves& others) const {
    return {others, forest, config, deadline, cpu, timed, soundness, on_wheels};
  }
  [[nodiscard]] Problem until(const Deadline& other) const {
    return {source, forest, config, other, cpu, timed, soundness, on_wheels};
  }
};

// Kernel widths are multiples of Config::rho_ker.
struct Schedule {
  double first_width;
  double last_width;    // the kernel halves with each matching, down to this
  int usual_matchings;  // it goes on after these only while its fitness rises
  double settled_m;     // matches hold while the leaves have moved less than this
};

constexpr Schedule kWide = {8, 2, 8, 0.05};
constexpr Schedule kCoarse = {2, 2, 5, 0.05};
constexpr Schedule kFine = {0.9, 0.9, 4, 0.02};
// Along a weak direction the pose starts furthest off, and a narrow kernel would drop the few
// leaves that could bring it back.
constexpr double kFacingWidth = 1.4;
constexpr std::size_t kCoarseLeaves = 1500;
constexpr std::size_t kFineLeaves = 6000;

struct Registration {
  Motion motion;
  Matrix18 information;          // the prior's and the scan's
  Matrix6 scan_information;      // about the pose, from the scan alone
  Matrix6 verified_information;  // the same, if the leaves are not sound
  WeakDirections weak;
  Localizability localizability;
  Overlap overlap;
  double fitness = 0;           // the share of the scan that lies on a like surface in the map
  double balanced_fitness = 0;  // see balanced_fitness_of
  bool is_cut_short = false;    // the deadline came before it had settled

  // Since `earlier`, along the directions that are well measured. Noise along a weak one must not
  // be taken for an acceleration, which would loosen the prior that keeps it in check.
  [[nodiscard]] Vector6 twist_change(const Motion& earlier) const {
    return weak.removed_from(motion.twist - earlier.twist);
  }
};

constexpr double kLeastFitness = 0.08;  // of a scan that fits

// Anytime: at the deadline it returns what it has, after one step at least.
Registration align(const Problem& problem, const Schedule& schedule, const MotionPrior& prior,
                   const Motion& guess);

// The kernel, and the match radius, at `width` times rho_ker.
RangeThreshold kernel_for(const Config& config, double width);
RangeThreshold radius_for(const Config& config, double width);

// From 0 to 1. A pose that has slipped along a street keeps most of its fitness, since the ground
// and the walls still fit. So this is the geometric mean of the fitness and of that in the worst
// direction.
double balanced_fitness_of(const Residuals& residuals, const SourceLeaves& source);

// The inverse variance of one leaf's residual.
double information_per_leaf(const Problem& problem, const Residuals& residuals);

// The root mean square distance by which a step of the pose moves the matched leaves.
double leaf_travel_m(const Vector6& step, const Matrix6& metric);

}  // namespace mad_icp
