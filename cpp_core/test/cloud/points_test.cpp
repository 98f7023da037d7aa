#include <algorithm>
#include <cmath>
#include <set>

#include "test/support.hpp"

namespace mad_icp {
namespace {

const PointFilter kFilter = {1, 100, 1'000'000, true};

Scan selected(const Cloud& cloud, const PointFilter& filter) {
  Cpu cpu(3);
  return select_points(cloud.raw(), filter, cpu);
}

std::multiset<float> ranges_of(const Scan& scan) {
  std::multiset<float> ranges;
  for (std::size_t i = 0; i < scan.points.size(); ++i) {
    ranges.insert(static_cast<float>(point_at(scan.points.columns(), i).norm()));
  }
  return ranges;
}

TEST(SelectPoints, KeepsTheUsablePointsWithTimesBeforeTheLastOfThem) {
  Cloud cloud;
  cloud.add({0, 1, 0}, 0.25);
  cloud.add({NAN, 2, 0}, 9);
  cloud.add({2, 0, INFINITY}, 9);
  cloud.add({0.99, 0, 0}, -9);
  cloud.add({3, 4, 5}, 0.5);
  cloud.add({60, 60, 60}, 9);
  cloud.add({2, 2, 2}, NAN);
  cloud.add({0, 0, -100}, -0.25);

  const Scan scan = selected(cloud, kFilter);
  ASSERT_EQ(scan.points.size(), 3U);
  const Columns kept = scan.points.columns();
  EXPECT_EQ(apart(point_at(kept, 1), Vector3(3, 4, 5)), 0);
  EXPECT_EQ(std::vector<float>(kept.t, kept.t + 3), (std::vector<float>{-0.25, 0, -0.75}));
  EXPECT_EQ(scan.end_s, 0.5);
  EXPECT_EQ(scan.duration_s, 0.75);

  const Scan rigid = selected(cloud, {1, 100, 10, false});
  EXPECT_EQ(rigid.points.columns().t[0], 0);
  EXPECT_EQ(rigid.end_s, 0.5);
  EXPECT_EQ(rigid.duration_s, 0);
}

TEST(SelectPoints, DropsADriversZerosEvenWithoutALeastRange) {
  Cloud cloud;
  EXPECT_EQ(selected(cloud, kFilter).points.size(), 0U);
  cloud.add({0, 0, 0}, 0);
  cloud.add({0.01, 0, 0}, 0);
  EXPECT_EQ(selected(cloud, {0, 100, 10, true}).points.size(), 1U);
}

TEST(SelectPoints, OverTheBudgetThinsNearPointsWhateverTheirOrder) {
  Random random;
  std::vector<Vector3> points(20'000);
  for (std::size_t i = 0; i < points.size(); ++i) {
    points[i] = (i % 10 == 0 ? 50 : 2) * random.vector<3>(1).normalized();
  }
  Cloud forwards;
  Cloud backwards;
  for (std::size_t i = 0; i < points.size(); ++i) {
    forwards.add(points[i], 0);
    backwards.add(points[points.size() - 1 - i], 0);
  }
  const PointFilter filter = {1, 100, 5000, true};
  const auto ranges = ranges_of(selected(forwards, filter));
  EXPECT_LE(ranges.size(), 5000U);
  EXPECT_GT(ranges.size(), 4500U);
  EXPECT_EQ(std::distance(ranges.lower_bound(10), ranges.end()), 2000);
  EXPECT_TRUE(ranges == ranges_of(selected(backwards, filter)));
}

}  // namespace
}  // namespace mad_icp
