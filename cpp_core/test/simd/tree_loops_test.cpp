// The SIMD loops that build and descend a tree, against plain loops.
#include <algorithm>
#include <array>
#include <set>

#include "test/support.hpp"

namespace mad_icp {
namespace {

FOR_EACH_INSTRUCTION_SET(TreeKernels);

constexpr float kUntouched = 12345;

Points untouched(std::size_t size) {
  Points points = as_points(std::vector<Vector3>(size, Vector3::Constant(kUntouched)));
  std::fill_n(points.columns().t, size, kUntouched);
  return points;
}

bool is_untouched(Columns columns, std::size_t i) {
  return apart(point_at(columns, i), Vector3::Constant(kUntouched)) == 0 &&
         columns.t[i] == kUntouched;
}

TEST_P(TreeKernels, RankDependsOnThePointAloneAndDropsThoseOutOfRange) {
  Cloud cloud;
  for (int i = 0; i < 60; ++i) cloud.add(i % 7 == 5 ? Vector3(1, NAN, 1) : random_.vector<3>(9), 0);
  const auto ranks_of = [&](Span span) {
    std::vector<std::uint16_t> ranks(60, 9999);
    // No longer than the span, so that the address sanitizer sees a read past it.
    const std::vector<float> xyz(cloud.xyz.begin(), cloud.xyz.begin() + 3 * span.end);
    simd_.rank(xyz.data(), span, 25, 100, ranks.data());
    return ranks;
  };
  for (std::uint32_t end = 3; end <= 60; ++end) {
    const auto ranks = ranks_of({3, end});
    for (std::uint32_t i = 0; i < 60; ++i) {
      ASSERT_EQ(ranks[i], i < 3 || i >= end ? 9999 : ranks_of({i, i + 1})[i]) << i << " of " << end;
    }
  }
  const auto ranks = ranks_of({0, 60});
  for (std::size_t i = 0; i < 60; ++i) {
    const double range_m = triple(&cloud.xyz[3 * i]).norm();
    EXPECT_EQ(ranks[i] < kDroppedRank, range_m >= 5 && range_m <= 10) << range_m;
  }
}

TEST_P(TreeKernels, DeskewMovesEachPointOfItsSpanAndNoOther) {
  const Motion motion = {Pose::Identity(), six(25, -3, 1, 4, -6, 9), six(8, 2, -5, 20, 9, -15)};
  const Points measured = as_points(hall(60, random_));
  const Columns from = measured.columns();
  for (std::uint32_t end = 3; end < 55; ++end) {
    const Points result = untouched(measured.size());
    const Columns to = result.columns();
    simd_.deskew(from, to, {3, end}, motion.sweep_motion());
    for (std::size_t i = 0; i < measured.size(); ++i) {
      if (i < 3 || i >= end) {
        ASSERT_TRUE(is_untouched(to, i)) << i << " of " << end;
        continue;
      }
      ASSERT_LT(apart(point_at(to, i), within_sweep(motion, from.t[i]) * point_at(from, i)), 1e-5);
      ASSERT_EQ(to.t[i], from.t[i]);
    }
  }
}

// Eigenvectors are checked by their definition, which holds for equal eigenvalues too.
void expect_principal_components(const NodePca& pca, Columns from, Span span) {
  const double count = span.end - span.begin;
  Vector3 mean = Vector3::Zero();
  double time = 0;
  for (auto i = span.begin; i < span.end; ++i) {
    mean += point_at(from, i) / count;
    time += from.t[i] / count;
  }
  Matrix3 covariance = Matrix3::Zero();
  for (auto i = span.begin; i < span.end; ++i) {
    const Vector3 offset = point_at(from, i) - mean;
    covariance += offset * offset.transpose() / count;
  }
  const Vector3 normal = triple(pca.normal);
  const Vector3 axis = triple(pca.axis);
  Matrix3 axes;
  axes << normal, axis.cross(normal), axis;
  const Matrix3 variances = triple(pca.variance).asDiagonal();
  EXPECT_LT(apart(triple(pca.mean), mean), 2e-5);
  EXPECT_NEAR(pca.time, time, 1e-6);
  EXPECT_LT(apart(axes.transpose() * axes, Matrix3::Identity()), 1e-5);
  EXPECT_LT(apart(axes.transpose() * covariance * axes, variances),
            1e-4 * covariance.trace() + 1e-20);
  EXPECT_TRUE(std::is_sorted(pca.variance, pca.variance + 3));
}

void expect_split_at_mean(const NodePca& pca, Columns from, Columns to, Span span) {
  std::multiset<std::array<float, 4>> before;
  std::multiset<std::array<float, 4>> after;
  std::set<double> across;
  std::set<double> along;
  for (auto i = span.begin; i < span.end; ++i) {
    before.insert({from.x[i], from.y[i], from.z[i], from.t[i]});
    after.insert({to.x[i], to.y[i], to.z[i], to.t[i]});
    const Vector3 offset = point_at(to, i) - triple(pca.mean);
    across.insert(offset.dot(triple(pca.normal)));
    along.insert(offset.dot(triple(pca.axis)));
    EXPECT_EQ(offset.dot(triple(pca.axis)) > 0, i >= pca.middle);
  }
  EXPECT_TRUE(before == after);
  EXPECT_NEAR(pca.thickness, *across.rbegin() - *across.begin(), 2e-5);
  EXPECT_NEAR(pca.length, *along.rbegin() - *along.begin(), 2e-5);
}

TEST_P(TreeKernels, SplitFindsTheShapeOfSpansOfAnySizeFarFromTheSensor) {
  const Vector3 kExtents[] = {{1, 0.5, 0.01}, {1, 1, 1}, {0.05, 0.05, 0}, {1, 0, 0}, {0, 0, 0}};
  for (const Vector3& extents : kExtents) {
    std::vector<Vector3> cloud;
    std::vector<Span> spans;
    for (std::uint32_t size = 1; size <= 70; ++size) {
      const auto begin = static_cast<std::uint32_t>(cloud.size());
      spans.push_back({begin, begin + size});
      Pose place = exp(random_.vector<6>(2));
      place.translation() = random_.vector<3>(80);
      // One more than the span, which leaves a gap that another thread might own.
      for (std::uint32_t i = 0; i <= size; ++i) {
        cloud.push_back(place * Vector3(random_.vector<3>(1).cwiseProduct(extents)));
      }
    }
    const Points from = as_points(cloud);
    const Points to = untouched(cloud.size());
    std::vector<NodePca> pcas(spans.size());
    simd_.split(from.columns(), to.columns(), spans.data(), 70, pcas.data());
    for (std::size_t i = 0; i < spans.size(); ++i) {
      SCOPED_TRACE(testing::Message() << i + 1 << " points, extents " << &extents - kExtents);
      expect_principal_components(pcas[i], from.columns(), spans[i]);
      expect_split_at_mean(pcas[i], from.columns(), to.columns(), spans[i]);
      EXPECT_TRUE(is_untouched(to.columns(), spans[i].end));
    }
  }
}

TEST_P(TreeKernels, DescendReachesTheLeafOfAPlainDescent) {
  Cpu cpu(1, simd_);
  for (const std::size_t size : {1, 2, 3000}) {
    const Tree tree = TreeBuilder({0.2F, 0.1F, false}, cpu).build(as_points(hall(size, random_)));
    Cloud source;
    for (int i = 0; i < 3 * kBlockSize + 5; ++i) source.add(random_.vector<3>(6), 0);
    const auto found = nearest_leaves(tree, source.raw(), cpu);
    ASSERT_EQ(found.size(), source.raw().size);
    for (std::size_t i = 0; i < found.size(); ++i) {
      EXPECT_EQ(found[i], leaf_of(tree, triple(&source.xyz[3 * i])));
    }
  }
}

}  // namespace
}  // namespace mad_icp
