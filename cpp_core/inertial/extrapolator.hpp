// The pose between scans: the last estimate, carried on by the samples that have come since.
#pragma once

#include <mutex>
#include <optional>

#include "inertial/strapdown.hpp"
#include "motion/motion.hpp"

namespace mad_icp {

// Any thread may call it.
class Extrapolator {
 public:
  struct Origin {
    std::int64_t stamp_ns;
    InertialState state;  // in the odometry frame
    ImuUnits units;
    bool use_force;
  };

  void start_from(const std::optional<Origin>& origin);

  // The pose and the twist. Nothing without an origin, or without samples since it.
  [[nodiscard]] std::optional<Motion> at(std::int64_t stamp_ns, const ImuBuffer& buffer) const;

 private:
  mutable std::mutex mutex_;
  std::optional<Origin> origin_;
};

}  // namespace mad_icp
