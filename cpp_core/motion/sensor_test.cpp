#include "motion/sensor_test.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

// The odds are bounded, as a sensor may break or recover at any time.
constexpr double kMostOdds = 5.5;

}  // namespace

// One scan counts only so far: it may be wrong itself, and a broken sensor agrees with many.
void SensorTest::add(double squared_sigmas) {
  const double evidence = (kFaultSigmas * kFaultSigmas - squared_sigmas) / 2;
  agrees_ = evidence > 0;
  log_odds_ =
      std::clamp(log_odds_ + std::clamp(evidence, -2 * kClearOdds, 1.0), -kMostOdds, kMostOdds);
}

void SensorTest::fail() { log_odds_ = -kMostOdds; }

}  // namespace mad_icp
