#include "odometry/twist_noise.hpp"

#include <algorithm>
#include <utility>

namespace mad_icp {
namespace {

// Shares of a variance, linear then angular, fitted on simulated runs. `python -m bench
// calibration` checks them.
struct TwistNoiseOptions {
  double of_filter[2] = {0.11, 0.19};
  double of_scatter[2] = {0.2, 0.05};
  double scale_error = 0.015;
  double gain = 0.1;
};
constexpr TwistNoiseOptions kOptions;

Vector6 per_axis(const double (&shares)[2]) {
  return (Vector6() << Vector3::Constant(shares[0]), Vector3::Constant(shares[1])).finished();
}

}  // namespace

void TwistNoise::add(const Vector6& twist) {
  if (count_ == 2) {
    scatter_ += kOptions.gain * ((twist - 2 * last_ + before_last_).cwiseAbs2() - scatter_);
    weight_ += kOptions.gain * (1 - weight_);
  }
  count_ = std::min(count_ + 1, 2);
  before_last_ = std::exchange(last_, twist);
}

Matrix6 TwistNoise::covariance(const Matrix6& of_filter) const {
  const Vector6 scatter = weight_ > 0 ? Vector6(scatter_ / weight_) : Vector6(of_filter.diagonal());
  const Vector6 scale = per_axis(kOptions.of_filter).cwiseSqrt();
  Matrix6 covariance = scale.asDiagonal() * of_filter * scale.asDiagonal();
  covariance.diagonal() += per_axis(kOptions.of_scatter).cwiseProduct(scatter) +
                           (kOptions.scale_error * last_).cwiseAbs2();
  return covariance;
}

}  // namespace mad_icp
