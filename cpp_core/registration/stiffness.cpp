#include "registration/stiffness.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct StiffnessOptions {
  // Mean ratios.
  double of_noise = 0.15;
  double of_some_structure = 0.35;
  double of_much_structure = 0.5;
  double least_ratio = -0.3;  // of one scan, whose noise must not outweigh many others
  double memory = 0.85;
};
constexpr StiffnessOptions kOptions;

double ratio_of(const Problem& problem, const Registration& fit) {
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  const Weighting weighting = {Loss::kGemanMcClure, kernel_for(problem.config, kFacingWidth)};
  double pull = 0;
  double promised = 1e-12;
  for (const double shift_m : {-problem.config.rho_ker, problem.config.rho_ker}) {
    const Vector6 step = shift_m * fit.weak.unit_travel;
    Motion shifted = fit.motion;
    shifted.pose = advance(shifted.pose, step);
    matcher.match(shifted, radius_for(problem.config, 1));
    const auto [hessian, gradient] = matcher.linearize(shifted, weighting).equations;
    pull += step.dot(gradient.head<6>());
    promised += step.dot(hessian.topLeftCorner<6, 6>() * step);
  }
  return pull / promised;
}

}  // namespace

Stiffness Stiffness::assumed(bool holds) {
  Stiffness stiffness;
  stiffness.sum_ = holds ? kOptions.of_much_structure : 0;
  return stiffness;
}

Stiffness Stiffness::measured(const Problem& problem, const Registration& fit) {
  if (fit.weak.directions.empty()) return assumed(true);
  Stiffness stiffness;
  stiffness.sum_ = std::clamp(ratio_of(problem, fit), kOptions.least_ratio, 1.0);
  return stiffness;
}

Stiffness Stiffness::followed_by(Stiffness latest) const {
  latest.sum_ += kOptions.memory * sum_;
  latest.scans_ += kOptions.memory * scans_;
  return latest;
}

double Stiffness::soundness() const {
  return ramp(sum_ / scans_, kOptions.of_noise, kOptions.of_some_structure);
}

}  // namespace mad_icp
