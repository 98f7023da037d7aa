// The IMU's samples, from their arrival until no scan needs them.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <deque>
#include <mutex>
#include <vector>

namespace mad_icp {

// In the driver's units and the IMU's axes.
struct ImuSample {
  std::int64_t stamp_ns;
  Eigen::Vector3f rate;
  Eigen::Vector3f force;  // the specific force; zero if there is no accelerometer
};

// Any thread may call it.
class ImuBuffer {
 public:
  // Samples may come a little out of order. One from long before the others starts a new time line.
  void add(ImuSample sample);
  void forget_before(std::int64_t stamp_ns);

  [[nodiscard]] std::vector<ImuSample> between(std::int64_t from_ns, std::int64_t to_ns) const;

 private:
  mutable std::mutex mutex_;
  std::deque<ImuSample> samples_;  // by stamp
};

}  // namespace mad_icp
