#include "filter/ride.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct RideOptions {
  double onset_s = 1;  // over which a start or a stop is looked for
  double rest_s = 5;   // over which the force at rest is found before that
  double least_speed_m_per_s = 0.3;
  double most_seen_climb_m = 0.04;
  // No lift goes beyond these. An accelerometer that does is faulty.
  double most_m_per_s2 = 2.5;
  double most_m_per_s = 10;
  double longest_s = 120;
  double drift_m_per_s2 = 0.02;  // its sigma
};
constexpr RideOptions kOptions;

}  // namespace

double Ride::follow(double dt_s, double force_m_per_s2, const Vector3& place, const Vector3& up,
                    bool is_enclosed) {
  recent_.insert(recent_.begin(), {dt_s, force_m_per_s2, place});
  const double kept_s = kOptions.onset_s + kOptions.rest_s;
  if (joined(0, INFINITY).dt_s > kept_s + dt_s) recent_.pop_back();
  const Interval onset = joined(0, kOptions.onset_s);
  const Interval rest = joined(kOptions.onset_s, kept_s);
  if (!is_under_way()) {
    if (rest.dt_s < kOptions.rest_s / 2) return 0;
    at_rest_m_per_s2_ = rest.force_m_per_s2;
    first_place_ = place;
  }

  // A ride that turns out to be none is taken back.
  const double acceleration = force_m_per_s2 - at_rest_m_per_s2_;
  if (std::abs(acceleration) > kOptions.most_m_per_s2 ||
      top_speed_m_per_s_ > kOptions.most_m_per_s || riding_s_ > kOptions.longest_s ||
      (place - first_place_).norm() > kCabin_m) {
    recent_.clear();
    return end(-height_m_);
  }

  const double gained_m_per_s = onset.dt_s * (onset.force_m_per_s2 - at_rest_m_per_s2_);
  const bool is_changing = std::abs(gained_m_per_s) > kOptions.least_speed_m_per_s;
  const bool is_unseen = std::abs(up.dot(place - onset.place)) < kOptions.most_seen_climb_m;
  if (!is_under_way() && !(is_changing && is_unseen && is_enclosed)) return 0;
  const double before_m_per_s = speed_m_per_s_;
  speed_m_per_s_ += is_under_way() ? dt_s * acceleration : gained_m_per_s;
  top_speed_m_per_s_ = std::max(top_speed_m_per_s_, std::abs(speed_m_per_s_));
  riding_s_ += dt_s;
  const double rise_m = dt_s * (before_m_per_s + speed_m_per_s_) / 2;
  height_m_ += rise_m;
  if (is_changing || std::abs(speed_m_per_s_) > top_speed_m_per_s_ / 2) return rise_m;

  // The ride's own forces must not pass for that at rest, as another may follow soon.
  for (Interval& interval : recent_) interval.force_m_per_s2 = at_rest_m_per_s2_;
  return end(rise_m - speed_m_per_s_ * riding_s_ / 2);
}

double Ride::speed_sigma_m_per_s() const {
  return kOptions.drift_m_per_s2 * (kOptions.onset_s + riding_s_);
}

Ride::Interval Ride::joined(double least_age_s, double most_age_s) const {
  Interval whole = {0, 0, Vector3::Zero()};
  double age_s = 0;
  for (const auto& [dt_s, force_m_per_s2, place] : recent_) {
    if (age_s >= least_age_s && age_s < most_age_s) {
      const double share = dt_s / (whole.dt_s + dt_s);
      whole = {whole.dt_s + dt_s,
               whole.force_m_per_s2 + share * (force_m_per_s2 - whole.force_m_per_s2), place};
    }
    age_s += dt_s;
  }
  return whole;
}

double Ride::end(double rise_m) {
  riding_s_ = speed_m_per_s_ = top_speed_m_per_s_ = height_m_ = 0;
  return rise_m;
}

}  // namespace mad_icp
