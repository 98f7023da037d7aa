// The vote of the objects on the motions that the structure leaves free.
//
// One person close by has more leaves than all door frames of a corridor. But as objects the frames
// are many, and they agree with each other. Two motions are compared by the objects that agree with
// one of them and not with the other.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "objects/object_icp.hpp"

namespace mad_icp {

// Whether an object belongs to the world that stands still.
enum class MotionLabel : std::uint8_t {
  kStill,
  kUnproven,  // it is loose, and might be travelling with the sensor
  kUnmatched,
  kMoving,  // it agrees with another motion
};

struct Consensus {
  ObjectFit fit;                 // of the winner
  bool overruled = false;        // it is not a motion that was expected
  double support = 0;            // from 0 to 1: its votes against the poses just beside it
  std::optional<Vector6> rival;  // the direction to another motion that has not clearly lost
  std::vector<MotionLabel> labels;
  bool is_close = false;  // such a motion has half the winner's votes
  double lead = 0;        // in votes, over the pose that the leaves gave

  [[nodiscard]] bool is_trusted() const { return support >= 1 && !rival; }
  [[nodiscard]] bool is_fairly_supported() const { return support >= 0.5; }
  [[nodiscard]] bool has(MotionLabel label) const;
};

// The poses are those of `scan` in the frame of `anchor`: as its leaves were `registered`, and as
// it was `expected` without them. Other poses are looked for within `reach_m`.
Consensus find_consensus(const Objects& scan, const Objects& anchor, const Pose& registered,
                         const Pose& expected, double reach_m);

}  // namespace mad_icp
