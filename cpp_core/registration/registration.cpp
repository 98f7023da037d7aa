#include "registration/registration.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct RegistrationOptions {
  int steps_per_matching = 3;
  int most_times_usual = 3;  // of matchings, however long the fit improves
  double constraint_weight = 1e7;
  // The growth with range, for each rho_ker of width.
  double kernel_noise_ratio = 0.004;
  double kernel_reach_ratio = 0.01;
  double radius_reach_ratio = 0.02;
  // The noise of the leaves.
  double independent_leaves = 1000;
  double most_independent_share = 0.5;
  double least_sigma = 0.3;    // in rho_ker
  double sigma_per_rms = 1.5;  // the kernel hides the larger residuals
  double least_facing_share = 3e-4;
};
constexpr RegistrationOptions kOptions;

// How much of a kernel's width is for reaching a distant pose, not for the noise.
double reach_of(double width) { return std::max(width - 2, 0.0); }

// Constrains the motion to the prior's along each direction. A free one would otherwise
// soak up the noise of those that it is not quite at right angles to.
void constrain_to_prior(const std::vector<Vector6>& directions, const Motion& motion,
                        const Motion& expected, NormalEquations& equations) {
  const Vector18 away = expected.step_to(motion);
  for (const Vector6& direction : directions) {
    for (Eigen::Index i = 0; i < 18; i += 6) {
      equations.hessian.block<6, 6>(i, i) +=
          kOptions.constraint_weight * direction * direction.transpose();
      equations.gradient.segment<6>(i) +=
          kOptions.constraint_weight * direction.dot(away.segment<6>(i)) * direction;
    }
  }
}

// Moves the fit by one Gauss-Newton step, and returns how far that moved the leaves.
double take_step(const Problem& problem, const Residuals& residuals, const MotionPrior& prior,
                 Registration& fit) {
  const double per_leaf = information_per_leaf(problem, residuals);
  NormalEquations equations = prior.at(fit.motion);
  equations.hessian += per_leaf * residuals.equations.hessian;
  equations.gradient += per_leaf * residuals.equations.gradient;
  fit.information = equations.hessian;
  fit.scan_information = per_leaf * residuals.equations.hessian.topLeftCorner<6, 6>();
  fit.verified_information = per_leaf * fit.localizability.verified_hessian;
  if (!problem.on_wheels)
    constrain_to_prior(fit.localizability.unconstrained, fit.motion, prior.expected(), equations);
  const Vector18 step = -solve(equations.hessian, equations.gradient);
  fit.motion = fit.motion.moved(step);
  return leaf_travel_m(step.head<6>(), residuals.metric);
}

}  // namespace

Registration align(const Problem& problem, const Schedule& schedule, const MotionPrior& prior,
                   const Motion& guess) {
  Matcher matcher(problem.source, problem.forest, problem.cpu);
  Registration fit;
  fit.motion = guess;
  double width = schedule.first_width;
  for (int matchings = 1; matchings <= kOptions.most_times_usual * schedule.usual_matchings;
       ++matchings) {
    fit.overlap = matcher.match(fit.motion, radius_for(problem.config, width));
    const Weighting weighting = {Loss::kGemanMcClure, kernel_for(problem.config, width),
                                 problem.timed};
    Residuals residuals = matcher.linearize(fit.motion, weighting);
    fit.weak = find_weak_directions(residuals);
    const Weighting facing = {weighting.loss,
                              kernel_for(problem.config, std::max(width, kFacingWidth)),
                              weighting.with_motion, 0, fit.weak.directions};

    double travel_m = 0;
    for (int step = 0; step < kOptions.steps_per_matching; ++step) {
      if (step > 0) residuals = matcher.linearize(fit.motion, weighting);
      fit.localizability = {{}, 1e9, residuals.equations.hessian.topLeftCorner<6, 6>()};
      if (!fit.weak.directions.empty()) {
        fit.localizability =
            weigh_weak_directions(fit.weak, matcher.linearize(fit.motion, facing),
                                  problem.soundness, problem.source.verified_share(), residuals);
      }
      const double step_m = take_step(problem, residuals, prior, fit);
      travel_m += step_m;
      if (step_m < schedule.settled_m / 10 || problem.deadline.passed()) break;
    }
    // After a gap, the skew of a sweep takes many matchings to come right. But along a weak
    // direction the pose would only wander, or follow what moves.
    const bool gains = fit.weak.directions.empty() && residuals.fitness > fit.fitness;
    const bool is_spent = matchings >= schedule.usual_matchings && !gains;
    fit.fitness = residuals.fitness;
    fit.balanced_fitness = balanced_fitness_of(residuals, problem.source);
    if (width <= schedule.last_width && (travel_m < schedule.settled_m || is_spent)) break;
    fit.is_cut_short = problem.deadline.passed();
    if (fit.is_cut_short) break;
    width = std::max(width / 2, schedule.last_width);
  }
  return fit;
}

RangeThreshold kernel_for(const Config& config, double width) {
  return {width * config.rho_ker, kOptions.kernel_noise_ratio * std::min(width, 2.0) +
                                      kOptions.kernel_reach_ratio * reach_of(width)};
}

RangeThreshold radius_for(const Config& config, double width) {
  return {config.b_max + 2 * config.rho_ker * reach_of(width),
          config.b_ratio + kOptions.radius_reach_ratio * reach_of(width)};
}

double balanced_fitness_of(const Residuals& residuals, const SourceLeaves& source) {
  // A direction that hardly any leaf faces takes the overall fitness.
  const Matrix3 regularizer =
      (1 + kOptions.least_facing_share * source.normals.trace()) * Matrix3::Identity();
  const double worst = eigen_pairs(residuals.confirmed + residuals.fitness * regularizer,
                                   source.normals + regularizer)
                           .values[0];
  return std::sqrt(residuals.fitness * std::max(worst, 0.0));
}

// Neighbouring leaves share the errors of the map and of the sensor's calibration. Counted as fewer
// independent ones, they leave the priors a say and the covariance consistent.
double information_per_leaf(const Problem& problem, const Residuals& residuals) {
  const double sigma_m = std::max(kOptions.least_sigma * problem.config.rho_ker,
                                  kOptions.sigma_per_rms * residuals.rms_m);
  return std::min(kOptions.independent_leaves / static_cast<double>(problem.source.count),
                  kOptions.most_independent_share) /
         (sigma_m * sigma_m);
}

double leaf_travel_m(const Vector6& step, const Matrix6& metric) {
  return std::sqrt(std::max(step.dot(metric * step), 0.0) / (metric(0, 0) + 1e-9));
}

}  // namespace mad_icp
