#include "registration/rigid_icp.hpp"

namespace mad_icp {

RigidRegistration align_rigidly(const Problem& problem, const Pose& guess, int max_iterations) {
  constexpr double kSettled_m = 1e-4;
  const Config& config = problem.config;
  Matcher matcher(problem.source, problem.forest, problem.cpu, Normals::kOfTheMap);
  RigidRegistration fit = {guess, {}, {}};
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    const Motion rigid = {fit.pose};
    fit.overlap = matcher.match(rigid, {config.b_max, config.b_ratio});
    fit.residuals = matcher.linearize(rigid, {Loss::kHuber, {config.rho_ker, 0}});
    const auto& [hessian, gradient] = fit.residuals.equations;
    // The small term holds the pose where there is no match at all.
    const Vector6 step =
        -solve(hessian.topLeftCorner<6, 6>() + 1e-3 * Matrix6::Identity(), gradient.head<6>());
    fit.pose = advance(fit.pose, step);
    if (leaf_travel_m(step, fit.residuals.metric) < kSettled_m || problem.deadline.passed()) break;
  }
  return fit;
}

RigidRegistration align_from_afar(const Problem& problem, const Pose& guess) {
  RigidRegistration fit = {guess, {}, {}};
  for (const double widening : {10, 3, 1}) {
    Config wide = problem.config;
    wide.b_max *= widening;
    wide.rho_ker *= widening;
    fit = align_rigidly({problem.source, problem.forest, wide, problem.deadline, problem.cpu},
                        fit.pose, 30);
  }
  return fit;
}

Matrix6 information_of(const RigidRegistration& fit, const Problem& problem) {
  return information_per_leaf(problem, fit.residuals) / static_cast<double>(problem.forest.size()) *
         fit.residuals.equations.hessian.topLeftCorner<6, 6>();
}

}  // namespace mad_icp
