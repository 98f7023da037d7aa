// What becomes of the twist along directions that the scans do not show. A platform keeps its pace
// along its way, but a turn, a climb or a sway comes back to rest.
#pragma once

#include <vector>

#include "registration/weak_directions.hpp"

namespace mad_icp {

class Coasting {
 public:
  // At the start of a map. A speed that was confirmed before it stays so.
  void restart(const Vector6& twist);
  // Takes the twist of each scan that was located.
  void add(const Vector6& twist, double dt_s);
  // Until then, a speed along a weak direction may be noise, and is not kept.
  void confirm_speed() { is_confirmed_ = true; }

  // Lets all but the pace fade along the weak directions, as far as they are open.
  void damp(const WeakDirections& weak, const Matrix6& openness, double dt_s, Motion& motion) const;
  // Sets the twist along directions that nothing constrains. The last twist before that is the
  // noisiest, so it takes the recent mean.
  void carry(const std::vector<Vector6>& unconstrained, Motion& motion) const;

 private:
  [[nodiscard]] Vector6 along_way(const Vector3& velocity) const;

  Vector3 recent_velocity_ = Vector3::Zero();
  Vector3 way_ = Vector3::Zero();  // the mean velocity over some seconds
  bool is_confirmed_ = false;
};

}  // namespace mad_icp
