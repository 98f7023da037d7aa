// Thinning keeps the far points, and about as many as it is asked to.
#include "cloud/thinning.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

// As many at 1 m as at 2 m and at 10 m.
Points three_shells() {
  Random random;
  std::vector<Vector3> cloud;
  for (const double range_m : {1, 2, 10}) {
    for (int i = 0; i < 20'000; ++i) cloud.push_back(range_m * random.vector<3>(1).normalized());
  }
  return as_points(cloud);
}

int count_on_shell(const Points& points, double range_m) {
  int count = 0;
  for (std::size_t i = 0; i < points.size(); ++i)
    count += std::abs(point_at(points.columns(), i).norm() - range_m) < 0.01 ? 1 : 0;
  return count;
}

TEST(Thinning, TheChanceOfANearPointGrowsAsItsRangeSquared) {
  Cpu cpu(2);
  const Points kept = thinned_within(three_shells(), 4, cpu);
  EXPECT_NEAR(count_on_shell(kept, 1), 20'000 / 16, 20);
  EXPECT_NEAR(count_on_shell(kept, 2), 20'000 / 4, 20);
  EXPECT_EQ(count_on_shell(kept, 10), 20'000);
}

TEST(Thinning, AboutTheWantedNumberIsKept) {
  Cpu cpu(2);
  for (const int wanted : {10'000, 24'000, 50'000})
    EXPECT_NEAR(thinned_to(three_shells(), wanted, cpu).size(), wanted, 0.05 * wanted);
}

}  // namespace
}  // namespace mad_icp
