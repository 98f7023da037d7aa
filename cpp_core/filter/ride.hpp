// A ride in a lift. The scans show the cabin at rest, and only the accelerometer feels it move.
//
// On firm ground the vertical force has a steady mean. A ride begins when the force departs from
// that gently, and for long enough to gather speed, while the scans show no climb. It ends when the
// speed is back near zero. What is left of the speed then was drift, and corrects the height.
#pragma once

#include <vector>

#include "common/geometry.hpp"

namespace mad_icp {

// No cabin is larger.
constexpr double kCabin_m = 4;

class Ride {
 public:
  // Takes each sweep: the upward specific force, the sensor's place by the scans, and whether they
  // see so little that all of it may be a cabin. Returns how far that has risen along `up`.
  double follow(double dt_s, double force_m_per_s2, const Vector3& place, const Vector3& up,
                bool is_enclosed);

  [[nodiscard]] bool is_under_way() const { return riding_s_ > 0; }
  [[nodiscard]] double speed_m_per_s() const { return speed_m_per_s_; }
  [[nodiscard]] double speed_sigma_m_per_s() const;
  [[nodiscard]] double height_sigma_m() const { return speed_sigma_m_per_s() * riding_s_ / 2; }

 private:
  struct Interval {
    double dt_s;
    double force_m_per_s2;
    Vector3 place;  // at its end
  };

  // The intervals that ended so long ago as one, with their mean force and their oldest place.
  [[nodiscard]] Interval joined(double least_age_s, double most_age_s) const;
  double end(double rise_m);

  std::vector<Interval> recent_;  // the newest first
  double at_rest_m_per_s2_ = 0;
  Vector3 first_place_ = Vector3::Zero();
  double riding_s_ = 0;
  double speed_m_per_s_ = 0, top_speed_m_per_s_ = 0;
  double height_m_ = 0;
};

}  // namespace mad_icp
