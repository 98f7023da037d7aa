#include "objects/object_icp.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct ObjectIcpOptions {
  float kernel_sigmas = 3;
  double thickness_m = 0.15;     // of a door frame
  double over_relaxation = 1.4;  // a kernel's mean falls short of where the points are
  int most_steps = 6;
  double settled_m = 0.003;
  double lever_m = 10;        // a turn counts as the shift that it makes at this range
  double turn_cost_m2 = 1e4;  // against a shift, where either would do
};
constexpr ObjectIcpOptions kOptions;

Matrix6 step_metric() {
  Matrix6 metric = Matrix6::Identity();
  metric.diagonal().tail<3>().setConstant(kOptions.lever_m * kOptions.lever_m);
  return metric;
}

}  // namespace

ObjectIcp::ObjectIcp(const Objects& source, const Objects& target,
                     const std::vector<Vector6>& directions)
    : source_(source), target_(target) {
  Eigen::Index column = 0;
  for (const Vector6& direction : directions) basis_.col(column++) = direction;
}

// Returns the object's agreement. Each sample is drawn to the mean of the target's points under a
// kernel that is narrow along the ray, where the sensor measures, and wide across it.
double ObjectIcp::match(const Object& object, const Pose& pose, float width,
                        Equations* equations) const {
  const Eigen::Isometry3f to_target = pose.cast<float>();
  const double share = 1 / static_cast<double>(object.samples.size());
  constexpr float kPerSigmas2 = 1 / (kOptions.kernel_sigmas * kOptions.kernel_sigmas);
  double agreement = 0;
  for (const auto& [sample, sigma_along_m] : object.samples) {
    const float range_m = sample.norm();
    const float across_m = sigma_across_m(range_m);
    const float along_m = std::min(width * sigma_along_m, across_m);
    const float across = 1 / (across_m * across_m);
    const float extra_along = 1 / (along_m * along_m) - across;
    const Point place = to_target * sample;
    const Point ray = to_target.linear() * sample / range_m;
    const auto [pull, total, best] = target_.points().under({{place.x(), place.y(), place.z()},
                                                             {ray.x(), ray.y(), ray.z()},
                                                             kPerSigmas2 * across,
                                                             kPerSigmas2 * extra_along});
    agreement += share * best;
    if (equations == nullptr || best == 0) continue;

    const Vector3 own_ray = (sample / range_m).cast<double>();
    const Matrix3 information =
        object.weight * share * best *
        (across * Matrix3::Identity() + extra_along * own_ray * own_ray.transpose());
    const auto jacobian = displacement_of(sample.cast<double>());
    const Eigen::Matrix<double, 6, 3> weighted = jacobian.transpose() * information;
    equations->hessian += weighted * jacobian;
    equations->gradient -=
        weighted * (pose.linear().transpose() * (as_vector(pull) / total).cast<double>());
  }
  return agreement;
}

ObjectFit ObjectIcp::linearize(const Pose& pose, float width, Equations& equations) const {
  std::vector<double> agreements(source_.all().size());
  Equations loose;
  double fixed_votes = 0;
  std::size_t i = 0;
  for (const Object& object : source_.all()) {
    agreements[i] = match(object, pose, width, object.is_loose ? &loose : &equations);
    if (!object.is_loose) fixed_votes += object.weight * agreements[i];
    ++i;
  }
  equations.hessian += loose_share(fixed_votes) * loose.hessian;
  equations.gradient += loose_share(fixed_votes) * loose.gradient;
  return {pose, agreements, equations.hessian};
}

Matrix6 ObjectIcp::inverse_within(const Matrix6& hessian) const {
  const Matrix6 within = basis_.transpose() * hessian * basis_ + 1e-6 * Matrix6::Identity();
  return basis_ * Matrix6(inverse(within)) * basis_.transpose();
}

ObjectFit ObjectIcp::at(const Pose& pose) const {
  Equations unused;
  return linearize(pose, 1, unused);
}

ObjectFit ObjectIcp::align(const Pose& guess, float width) const {
  Pose pose = guess;
  for (int steps = 1;; ++steps, width = std::max(width / 2, 1.0F)) {
    Equations equations = {step_metric()};  // damping, for directions that no object shows
    ObjectFit fit = linearize(pose, width, equations);
    const Vector6 step =
        -kOptions.over_relaxation * inverse_within(equations.hessian) * equations.gradient;
    fit.pose = pose = advance(pose, step);
    const bool settled = step.dot(step_metric() * step) < kOptions.settled_m * kOptions.settled_m;
    if (width == 1 && (settled || steps >= kOptions.most_steps)) return fit;
  }
}

Pose ObjectIcp::slid(const Pose& from, const Pose& to) const {
  return advance(from, inverse_within(step_metric()) * step_metric() * log(from.inverse() * to));
}

Eigen::Matrix<double, 6, 3> ObjectIcp::step_per_shift(const Vector3& point) const {
  const auto jacobian = displacement_of(point);
  Matrix6 cost = jacobian.transpose() * jacobian;
  cost.diagonal().tail<3>().array() += kOptions.turn_cost_m2;
  return inverse_within(cost) * jacobian.transpose();
}

double ObjectIcp::agreement_aside(const Object& object, const Pose& pose,
                                  const Vector6& direction) const {
  const Vector3 centre = object.centre.cast<double>();
  const Vector3 shift = displacement_of(centre) * direction;
  const double cosine = shift.normalized().dot(centre.normalized());
  const double along_m = object.samples[object.samples.size() / 2].sigma_along_m;
  const double sigma_m =
      1 / std::sqrt(cosine * cosine / (along_m * along_m) +
                    (1 - cosine * cosine) / std::pow(sigma_across_m(object.centre.norm()), 2));
  const Vector6 step =
      (kOptions.kernel_sigmas * sigma_m + kOptions.thickness_m) / (shift.norm() + 1e-9) * direction;
  return std::max(agreement(object, pose * exp(step)), agreement(object, pose * exp(-step)));
}

}  // namespace mad_icp
