#include "registration/stiffness.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct StiffnessOptions {
  // Mean ratios.
  double of_noise = 0.15;
  double of_some_structure = 0.35;
  double of_much_structure = 0.5;
  double scatter = 0.15;  // of one scan's ratio
  double sigmas = 2.5;
  double memory = 0.85;
  // False planes that are locked to the pattern of the beams are stiff too, at a keyframe's own
  // pose.
  double locked_resistance = 0.0006;
  double baseline_leaves = 2;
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

bool has_baseline(const Problem& problem, const Pose& pose) {
  return std::any_of(problem.forest.begin(), problem.forest.end(), [&](const Keyframe& keyframe) {
    return (keyframe.pose.translation() - pose.translation()).norm() >
           kOptions.baseline_leaves * problem.config.b_max;
  });
}

double soundness_at(double ratio) {
  return ramp(ratio, kOptions.of_noise, kOptions.of_some_structure);
}

}  // namespace

Stiffness Stiffness::assumed(bool holds) {
  Stiffness stiffness;
  stiffness.sum_ = stiffness.ceiling_ = holds ? kOptions.of_much_structure : 0;
  return stiffness;
}

Stiffness Stiffness::measured(const Problem& problem, const Registration& fit) {
  if (fit.weak.directions.empty()) return assumed(true);
  Stiffness stiffness;
  stiffness.sum_ = std::clamp(ratio_of(problem, fit), -2 * kOptions.scatter, 1.0);
  const double locked = kOptions.locked_resistance / std::max(fit.weak.least_resistance, 1e-9);
  if (has_baseline(problem, fit.motion.pose))
    stiffness.ceiling_ = stiffness.sum_ + kOptions.scatter - locked;
  return stiffness;
}

Stiffness Stiffness::followed_by(Stiffness latest) const {
  latest.sum_ += kOptions.memory * sum_;
  latest.scans_ += kOptions.memory * scans_;
  return latest;
}

double Stiffness::soundness() const { return soundness_at(sum_ / scans_); }

double Stiffness::least_soundness() const {
  return soundness_at(
      std::min(sum_ / scans_ - kOptions.sigmas * kOptions.scatter / std::sqrt(scans_), ceiling_));
}

}  // namespace mad_icp
