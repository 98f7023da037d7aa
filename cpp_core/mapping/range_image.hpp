// The space that one scan saw to be empty.
#pragma once

#include <cstdint>
#include <vector>

#include "common/geometry.hpp"
#include "mapping/voxels.hpp"

namespace mad_icp::mapping {

enum class Sight : std::int8_t { kSeenThrough = -1, kUnseen = 0, kSeen = 1 };

class RangeImage {
 public:
  // Of a scan in the sensor's frame.
  explicit RangeImage(const PointsRef& scan);

  // What the scan says of each point. It has seen through one if the rays on all sides of it went
  // further, so a slanted surface between two beams is not taken for empty space.
  [[nodiscard]] std::vector<Sight> look_at(const PointsRef& points,
                                           const Pose& sensor_from_points) const;

 private:
  int first_row_ = 0;
  std::vector<std::uint16_t> clear_cm_;  // by rows; zero where nothing is known
};

}  // namespace mad_icp::mapping
