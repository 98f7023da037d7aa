// Outliers among the stamps, and jumps of the clock.
#include "odometry/timestamp_check.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

// A letter for each stamp: accept, roll back, restart, or reject.
std::string actions(const std::vector<double>& stamps_s) {
  TimestampCheck timestamps;
  std::string letters;
  for (const double stamp_s : stamps_s) {
    const std::int64_t stamp_ns = std::llround(stamp_s * 1e9);
    letters += "ABS-"[timestamps.check({stamp_ns, stamp_ns}).action];
  }
  return letters;
}

TEST(Timestamps, AnOutlierCostsOnlyItsScan) {
  for (const double outlier : {1.1, 1.05, -50.0, 3600.0})
    EXPECT_EQ(actions({1, 1.1, outlier, 1.3}), "AA-A");
}

TEST(Timestamps, AJumpIsConfirmedByTheNextScan) {
  EXPECT_EQ(actions({9, 9.1, 1, 1.1, 1.2}), "AA-SA");
  EXPECT_EQ(actions({1, 1.1, 90, 90.1, 90.2}), "AA-AA");
}

TEST(Timestamps, AScanFromWithinAGapRollsTheLastOneBack) {
  EXPECT_EQ(actions({1, 1.1, 6.2, 1.3, 1.4}), "AAABA");
}

}  // namespace
}  // namespace mad_icp
