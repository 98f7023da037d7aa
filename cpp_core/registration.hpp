// Gauss-Newton on the pose, twist and acceleration of one sweep.
#pragma once

#include <vector>

#include "config.hpp"
#include "matcher.hpp"

namespace mad_icp {

// One pass from coarse to fine. Widths are multiples of Config::rho_ker.
struct Stage {
  double first_kernel;
  double last_kernel;  // the kernel halves with each matching, down to this
  int max_matchings;
  double settled_m;  // matches hold while the leaves have moved less than this
};

struct Fit {
  Motion motion;
  Matrix18 information;      // the prior's and the scan's
  Matrix6 scan_information;  // about the pose, from the scan alone
  std::vector<Vector6> unconstrained;
  Overlap overlap;
  bool weak = false;
  double score = 0;
  double merit = 0;
  double worst = 0;
};

// What is registered against what.
struct Problem {
  const Queries& queries;
  const Forest& forest;
  const Config& config;
  const Deadline& deadline;
  Cpu& cpu;
};

// The kernel and the match radius for a kernel of `widths` times rho_ker.
Width kernel_for(const Config& config, double widths);
Width radius_for(const Config& config, double widths);

// Anytime: at the deadline it returns what it has, after one step at least.
Fit align(const Problem& problem, const Stage& stage, const MotionPrior& prior, const Motion& guess, bool with_motion);

// The inverse variance of one leaf's residual.
double information_per_leaf(const Problem& problem);

double worst_share(const Residuals& residuals, const Queries& queries);
inline double merit_of(const Residuals& residuals, const Queries& queries) { return std::sqrt(residuals.score * worst_share(residuals, queries)); }

// The root mean square distance by which a step of the pose moves the matched leaves.
double leaf_travel_m(const Vector6& step, const Matrix6& mass);

}  // namespace mad_icp
