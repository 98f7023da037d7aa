// The earlier scan that objects are compared with. It is far enough back for the motions of the
// sensor and of the things around it to have parted, and near enough to have seen the same things.
#pragma once

#include <memory>

#include "objects/objects.hpp"

namespace mad_icp {

struct Anchor {
  std::shared_ptr<const Scan> scan;
  std::shared_ptr<const SourceLeaves> leaves;
  Motion motion;
  std::shared_ptr<const Objects> objects = nullptr;  // found when they are first needed
  double age_s = 0;
  double drift_s = age_s;  // since the pose was last known to be right against it
};

struct Anchors {
  Anchor current, next;

  void grow_older(double dt_s);
  // Takes each scan that was located. `in_sight` is whether it could be compared with `current`.
  void offer(const Anchor& latest, double mean_range_m, bool in_sight);
};

}  // namespace mad_icp
