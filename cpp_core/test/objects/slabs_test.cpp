// The sums under a kernel, against a plain loop over all points.
#include "objects/slabs.hpp"

#include "test/support.hpp"

namespace mad_icp {
namespace {

FOR_EACH_INSTRUCTION_SET(PointsInSlabs);

TEST_P(PointsInSlabs, GiveTheSumsOfAllPointsUnderAKernel) {
  // The last place lies beyond the outermost slab.
  for (const Vector3& place : {Vector3(0, 0, 0), Vector3(-30, 2, 1), Vector3(300, 0, 0)}) {
    std::vector<Eigen::Vector3f> points;
    for (int i = 0; i < 2000; ++i) points.push_back((place + random_.vector<3>(1)).cast<float>());
    const Eigen::Vector3f centre = (place + random_.vector<3>(0.5)).cast<float>();
    const Kernel kernel = {{centre.x(), centre.y(), centre.z()}, {0, 0.6F, 0.8F}, 5, 10};

    Vector3 offset = Vector3::Zero();
    double total = 0;
    double peak = 0;
    for (const Eigen::Vector3f& point : points) {
      const Vector3 from_centre = (point - centre).cast<double>();
      const double depth = from_centre.dot(triple(kernel.ray));
      const double weight =
          std::pow(std::max(1 - 5 * from_centre.squaredNorm() - 10 * depth * depth, 0.0), 3);
      offset += weight * from_centre;
      total += weight;
      peak = std::max(peak, weight);
    }

    const KernelSums sums = Slabs(points, 0, simd_).under(kernel);
    EXPECT_GT(total, 1);
    EXPECT_NEAR(sums.weight, total, 1e-3);
    EXPECT_NEAR(sums.peak, peak, 1e-4);
    EXPECT_LT(apart(triple(sums.offset), offset), 1e-3);
  }
}

}  // namespace
}  // namespace mad_icp
