#include "registration/registration.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

constexpr int kStepsPerMatching = 3;

// Along a weak direction the pose starts furthest off, and a narrow kernel would drop the few
// leaves that could bring it back.
constexpr double kFirstFacingWidth = 2;
constexpr double kFacingWidth = 1.4;

// How much of a kernel's width is for reaching a distant pose, not for the noise.
double reach_of(double width) { return std::max(width - 2, 0.0); }

// Ties the motion to the prior's along each direction. A direction that is free would otherwise
// soak up the noise of those that it is not quite at right angles to.
void pin(const std::vector<Vector6>& directions, const Motion& motion, const Motion& expected,
         NormalEquations& equations) {
  constexpr double kStiffness = 1e7;
  Vector18 away;
  away << log(expected.pose.inverse() * motion.pose), motion.twist - expected.twist,
      motion.acceleration - expected.acceleration;
  for (const Vector6& direction : directions) {
    for (Eigen::Index i = 0; i < 18; i += 6) {
      equations.hessian.block<6, 6>(i, i) += kStiffness * direction * direction.transpose();
      equations.gradient.segment<6>(i) +=
          kStiffness * direction.dot(away.segment<6>(i)) * direction;
    }
  }
}

// Moves the fit by one Gauss-Newton step, and returns how far that moved the leaves.
double take_step(const Problem& problem, const Residuals& residuals, const MotionPrior& prior,
                 Fit& fit) {
  const double per_leaf = information_per_leaf(problem, residuals);
  NormalEquations equations = prior.at(fit.motion);
  equations.hessian += per_leaf * residuals.equations.hessian;
  equations.gradient += per_leaf * residuals.equations.gradient;
  fit.information = equations.hessian;
  fit.scan_information = per_leaf * residuals.equations.hessian.topLeftCorner<6, 6>();
  if (!problem.on_wheels) pin(fit.support.unconstrained, fit.motion, prior.expected(), equations);
  const Vector18 step = -solve(equations.hessian, equations.gradient);
  fit.motion = fit.motion.moved(step);
  return leaf_travel_m(step.head<6>(), residuals.mass);
}

}  // namespace

Fit align(const Problem& problem, const Stage& stage, const MotionPrior& prior,
          const Motion& guess) {
  Matcher matcher(problem.queries, problem.forest, problem.cpu);
  Fit fit;
  fit.motion = guess;
  double width = stage.first_width;
  for (int matching = 0; matching < stage.max_matchings; ++matching) {
    fit.overlap = matcher.match(fit.motion, radius_for(problem.config, width));
    const Weighing weighing = {Loss::kGemanMcClure, kernel_for(problem.config, width),
                               problem.timed, stage.leniency};
    Residuals residuals = matcher.linearize(fit.motion, weighing);
    fit.weak = find_weak_directions(residuals, problem.queries.solid_share());
    const double facing_width = std::max(width, matching == 0 ? kFirstFacingWidth : kFacingWidth);
    const Weighing facing = {weighing.loss, kernel_for(problem.config, facing_width),
                             weighing.with_motion, 0, fit.weak.directions};

    double travel_m = 0;
    for (int step = 0; step < kStepsPerMatching; ++step) {
      if (step > 0) residuals = matcher.linearize(fit.motion, weighing);
      fit.support = {};
      if (!fit.weak.directions.empty()) {
        fit.support = leave_to_facing_leaves(fit.weak, matcher.linearize(fit.motion, facing),
                                             problem.was_degenerate, residuals);
      }
      const double step_m = take_step(problem, residuals, prior, fit);
      travel_m += step_m;
      if (step_m < stage.settled_m / 10 || problem.deadline.passed()) break;
    }
    fit.score = residuals.score;
    fit.rms_m = residuals.rms_m;
    fit.merit = merit_of(residuals, problem.queries);
    if ((width <= stage.last_width && travel_m < stage.settled_m) || problem.deadline.passed())
      break;
    width = std::max(width / 2, stage.last_width);
  }
  return fit;
}

Stage fine_stage_after(const Fit& coarse, const Problem& problem) {
  const double roughness = ramp(coarse.rms_m / problem.config.rho_ker, 0.25, 0.55);
  const double leniency = roughness * ramp(problem.queries.solid_share(), 0.08, 0.2);
  const double width = 0.7 + 1.3 * leniency;
  return {width, width, 4, 0.007 * width, leniency};
}

Width kernel_for(const Config& config, double width) {
  return {width * config.rho_ker, 0.004 * std::min(width, 2.0) + 0.01 * reach_of(width)};
}

Width radius_for(const Config& config, double width) {
  return {config.b_max + 2 * config.rho_ker * reach_of(width),
          config.b_ratio + 0.02 * reach_of(width)};
}

double merit_of(const Residuals& residuals, const Queries& queries) {
  // A direction that hardly any leaf faces takes the overall score.
  const Matrix3 slack = (1 + 3e-4 * queries.normals.trace()) * Matrix3::Identity();
  const double worst =
      eigen_pairs(residuals.confirmed + residuals.score * slack, queries.normals + slack).values[0];
  return std::sqrt(residuals.score * std::max(worst, 0.0));
}

// Neighbouring leaves share the errors of the map and of the sensor's calibration. Counted as fewer
// independent ones, they leave the priors a say and the covariance honest.
double information_per_leaf(const Problem& problem, const Residuals& residuals) {
  constexpr double kIndependentLeaves = 1000;
  const double sigma_m = std::max(0.3 * problem.config.rho_ker, 1.5 * residuals.rms_m);
  return std::min(kIndependentLeaves / static_cast<double>(problem.queries.count), 0.5) /
         (sigma_m * sigma_m);
}

double leaf_travel_m(const Vector6& step, const Matrix6& mass) {
  return std::sqrt(std::max(step.dot(mass * step), 0.0) / (mass(0, 0) + 1e-9));
}

}  // namespace mad_icp
