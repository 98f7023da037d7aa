// Joins clouds that each hold only a part of the sensor's view: half a revolution, or the 10 ms of
// a Livox that publishes at 100 Hz. Such parts do not fit each other.
#pragma once

#include <bitset>
#include <memory>
#include <optional>
#include <vector>

#include "cloud/points.hpp"
#include "common/directions.hpp"
#include "motion/wheels.hpp"

namespace mad_icp {

// A scan, and what came with it.
struct Sweep {
  std::shared_ptr<const Scan> scan;
  double dt_s;  // since the end of the previous one; zero for a first
  std::optional<WheelTwist> wheels;
  double lead_s = 0;  // of a first sweep that was joined: since the end of its first part
};

class SweepJoiner {
 public:
  // Takes each cloud, and gives a sweep when one is whole. Nothing shows yet whether the first
  // cloud is a part, so it comes back at once. If it was, it comes again within the next sweep.
  std::optional<Sweep> add(const Sweep& cloud);

  // Since the end of the last sweep that was given.
  [[nodiscard]] double pending_s() const;

 private:
  using Directions = std::bitset<kDirectionCells>;

  std::vector<Sweep> parts_;
  Directions last_directions_;
};

}  // namespace mad_icp
