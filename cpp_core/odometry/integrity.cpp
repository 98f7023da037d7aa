#include "odometry/integrity.hpp"

#include "odometry/estimate.hpp"
#include "odometry/voted_registration.hpp"

namespace mad_icp {
namespace {

struct AlertOptions {
  double limit_m = 0.5;
  double limit_s = 0.2;  // times the speed, besides
  double limit_rad = 0.1;
  double skew_share = 0.25;  // of what the prediction missed, the solve may miss so much too
};
constexpr AlertOptions kOptions;

Matrix6 sure_covariance(const Registration& fit, bool is_distinct,
                        const std::optional<Vote>& vote) {
  Matrix6 information = is_distinct ? fit.scan_information : fit.verified_information;
  const bool is_trusted = vote && vote->consensus.is_trusted();
  if (vote && is_trusted) information += information_of(*vote);
  // Summed in float32, the information along an open direction can come out below zero.
  information.diagonal() +=
      1e-7 * information.diagonal().cwiseAbs() + Vector6::Constant(1 / kUnknownVariance);
  Matrix6 covariance = inverse(information);
  if (vote && !is_trusted && vote->doubts_leaves) {
    const Vector6& freest = vote->objects->structure().free_motions().front();
    covariance += kUnknownVariance * freest * freest.transpose();
  }
  return covariance;
}

}  // namespace

Integrity integrity_of(const Registration& fit, bool is_distinct, const std::optional<Vote>& vote,
                       const Vector6& missed_skew) {
  const Vector6 skew_sigma = kOptions.skew_share / kBoundSigmas * missed_skew;
  const Matrix6 covariance =
      sure_covariance(fit, is_distinct, vote) + skew_sigma * skew_sigma.transpose();

  const double limit_m = kOptions.limit_m + kOptions.limit_s * fit.motion.twist.head<3>().norm();
  const Vector6 limits =
      (Vector6() << Vector3::Constant(limit_m), Vector3::Constant(kOptions.limit_rad)).finished();
  const Matrix6 at_limit = (limits / kBoundSigmas).cwiseAbs2().asDiagonal();
  Integrity integrity = {
      covariance, covariance * Matrix6(inverse(Matrix6(covariance + at_limit))), {}};
  const EigenPairs pairs = eigen_pairs(covariance, at_limit);
  if (pairs.values[5] > 1)
    integrity.open_direction = Vector6(at_limit * pairs.vectors.col(5)).normalized();
  return integrity;
}

}  // namespace mad_icp
