// The test of whether a sensor is sound.
#include "motion/sensor_test.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

SensorTest proven() {
  SensorTest test;
  for (int i = 0; i < 20; ++i) test.add(3);
  return test;
}

TEST(SensorsTest, OneContradictionCostsAProvenSensorOnlyThatScan) {
  SensorTest test = proven();
  test.add(1e6);
  EXPECT_FALSE(test.passes());
  EXPECT_TRUE(test.is_sound());
  test.add(3);
  EXPECT_TRUE(test.passes());
}

TEST(SensorsTest, ASensorThatIsWrongInEveryThirdScanIsLeftOutOfAll) {
  SensorTest test = proven();
  for (int i = 0; i < 30; ++i) {
    test.add(i % 3 == 0 ? 100 : 3);
    EXPECT_TRUE(i < 9 || !test.is_sound()) << i;
  }
}

TEST(SensorsTest, HoweverLongItHasFailedItIsBackAfterSixScans) {
  SensorTest test;
  for (int i = 0; i < 1000; ++i) test.add(100);
  for (int i = 0; i < 6; ++i) {
    EXPECT_FALSE(test.passes());
    test.add(3);
  }
  EXPECT_TRUE(test.passes());
}

}  // namespace
}  // namespace mad_icp
