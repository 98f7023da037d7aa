#include "registration.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "weak_directions.hpp"

namespace mad_icp {
namespace {

}  // namespace

// Neighbouring leaves share the errors of the map and of the sensor's calibration. Counted as a
// few hundred independent ones, they leave the priors a say and the covariance honest.
double information_per_leaf(const Problem& problem) {
  const double kEffectiveLeaves = TUNE(neff, 1000);
  const double sigma_m = 0.3 * problem.config.rho_ker;
  return std::min(kEffectiveLeaves / static_cast<double>(problem.queries.count), TUNE(maxeff, 0.5)) / (sigma_m * sigma_m);
}

Width kernel_for(const Config& config, double widths) {
  return {widths * config.rho_ker, TUNE(kr0, 0.003) + TUNE(kr, 0.01) * std::max(widths - 2, 0.0)};
}

Width radius_for(const Config& config, double widths) {
  const double extra = std::max(widths - 2, 0.0);
  return {config.b_max + TUNE(wide, 2) * extra * config.rho_ker, config.b_ratio + TUNE(rr, 0.02) * extra};
}

double worst_share(const Residuals& residuals, const Queries& queries) {
  const Matrix3 slack = (TUNE(slack, 1) + 3e-4 * queries.normals.trace()) * Matrix3::Identity();
  return eigen_pairs(residuals.confirmed + residuals.score * slack, queries.normals + slack).values[0];
}

double leaf_travel_m(const Vector6& step, const Matrix6& mass) {
  return std::sqrt(std::max(step.dot(mass * step), 0.0) / (mass(0, 0) + 1e-9));
}

Fit align(const Problem& problem, const Stage& stage, const MotionPrior& prior, const Motion& guess, bool with_motion) {
  const Config& config = problem.config;
  Matcher matcher(problem.queries, problem.forest, problem.cpu);
  Fit fit;
  fit.motion = guess;
  double kernel = stage.first_kernel;
  for (int matching = 0; matching < stage.max_matchings; ++matching) {
    const double kernel_m = kernel * config.rho_ker;
    fit.overlap = matcher.match(fit.motion, radius_for(config, kernel));
    const Weighing weighing = {Loss::kGemanMcClure, kernel_for(config, kernel), with_motion};
    Residuals residuals = matcher.linearize(fit.motion, weighing);
    const std::vector<WeakDirection> weak = find_weak_directions(residuals);
    std::vector<Vector6> directions;
    for (const auto& w : weak) directions.push_back(w.direction);
    fit.weak = !weak.empty();

    double travel_m = 0;
    for (int iteration = 0; iteration < TUNE(iters, 3); ++iteration) {
      if (iteration > 0) residuals = matcher.linearize(fit.motion, weighing);
      fit.unconstrained.clear();
      if (!weak.empty()) {
        const Residuals facing = matcher.linearize(fit.motion, {weighing.loss, kernel_for(config, std::max(kernel * TUNE(weakm, 1), TUNE(weakk, 1))), with_motion, true, directions});
        fit.unconstrained = leave_to_facing_leaves(weak, facing, residuals);
      }
      fit.score = residuals.score;
      fit.worst = worst_share(residuals, problem.queries);
      fit.merit = merit_of(residuals, problem.queries);
      const double sigma = std::max(TUNE(sigfloor, 0.3) * config.rho_ker, TUNE(siggain, 1.5) * residuals.rms_m) / (0.3 * config.rho_ker);
      const double scale = information_per_leaf(problem) / (sigma * sigma);
      fit.scan_information = scale * residuals.equations.hessian.topLeftCorner<6, 6>();
      const NormalEquations expected = prior.at(fit.motion);
      fit.information = expected.hessian + scale * residuals.equations.hessian;
      const Vector18 step = -solve(fit.information, expected.gradient + scale * residuals.equations.gradient);
      fit.motion = fit.motion.moved(step);
      if (problem.deadline.passed()) return fit;
      const double step_m = leaf_travel_m(step.head<6>(), residuals.mass);
      travel_m += step_m;
      if (TUNE(debug, 0) > 1) std::printf("   n %zu kernel %.2f step %.4f score %.3f worst %.3f rms %.3f weak %zu\n", problem.queries.count, kernel_m, step_m, fit.score, fit.worst, residuals.rms_m, weak.size());
      if (step_m < stage.settled_m / TUNE(conv, 10)) break;
    }
    if (kernel <= stage.last_kernel && travel_m < stage.settled_m) break;
    kernel = std::max(kernel / 2, stage.last_kernel);
  }
  return fit;
}

}  // namespace mad_icp
