#include "registration.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <cstdio>

#include "weak_directions.hpp"

namespace mad_icp {
namespace {

// Takes out the weak directions that too few leaves face, and returns them.
std::vector<Vector6> drop_unsupported(const std::vector<Vector6>& weak, Residuals& residuals) {
  const double kLeastSupport = TUNE(support, 2);
  std::vector<Vector6> unconstrained;
  for (std::size_t i = 0; i < weak.size(); ++i) {
    if (residuals.support[i] >= kLeastSupport) continue;
    forget(weak[i], residuals);
    unconstrained.push_back(weak[i]);
  }
  return unconstrained;
}

}  // namespace

// Neighbouring leaves share the errors of the map and of the sensor's calibration. Counted as a
// few hundred independent ones, they leave the priors a say and the covariance honest.
double information_per_leaf(const Problem& problem) {
  const double kEffectiveLeaves = TUNE(neff, 500);
  const double sigma_m = 0.3 * problem.config.rho_ker;
  return std::min(kEffectiveLeaves / static_cast<double>(problem.queries.count), TUNE(maxeff, 0.5)) / (sigma_m * sigma_m);
}

double leaf_travel_m(const Vector6& step, const Matrix6& mass) {
  return std::sqrt(std::max(step.dot(mass * step), 0.0) / (mass(0, 0) + 1e-9));
}

Fit align(const Problem& problem, const Stage& stage, const MotionPrior& prior, const Motion& guess, bool with_motion) {
  const Config& config = problem.config;
  const double scale = information_per_leaf(problem);
  Matcher matcher(problem.queries, problem.forest, problem.cpu);
  Fit fit;
  fit.motion = guess;
  double kernel = stage.first_kernel;
  for (int matching = 0; matching < stage.max_matchings; ++matching) {
    const double kernel_m = kernel * config.rho_ker;
    fit.overlap = matcher.match(fit.motion, {config.b_max + TUNE(wide, 2) * std::max(kernel_m - config.rho_ker, 0.0), config.b_ratio});
    Weighing weighing = {Loss::kGemanMcClure, kernel_m, with_motion};
    weighing.weak_directions = find_weak_directions(matcher.linearize(fit.motion, {weighing.loss, kernel_m, false, true}));

    double travel_m = 0;
    for (int iteration = 0; iteration < TUNE(iters, 3); ++iteration) {
      Residuals residuals = matcher.linearize(fit.motion, weighing);
      fit.unconstrained = drop_unsupported(weighing.weak_directions, residuals);
      fit.score = residuals.score;
      fit.scan_information = scale * residuals.equations.hessian.topLeftCorner<6, 6>();
      const NormalEquations expected = prior.at(fit.motion);
      fit.information = expected.hessian + scale * residuals.equations.hessian;
      const Vector18 step = -fit.information.ldlt().solve(expected.gradient + scale * residuals.equations.gradient);
      fit.motion = fit.motion.moved(step);
      if (problem.deadline.passed()) return fit;
      const double step_m = leaf_travel_m(step.head<6>(), residuals.mass);
      travel_m += step_m;
      if (TUNE(debug, 0) > 1) std::printf("   n %zu kernel %.2f step %.4f score %.3f weak %zu support %.1f %.1f %.1f\n", problem.queries.count, kernel_m, step_m, fit.score, weighing.weak_directions.size(), residuals.support[0], residuals.support[1], residuals.support[2]);
      if (step_m < stage.settled_m / TUNE(conv, 10)) break;
    }
    if (kernel <= stage.last_kernel && travel_m < stage.settled_m) break;
    kernel = std::max(kernel / 2, stage.last_kernel);
  }
  return fit;
}

}  // namespace mad_icp
