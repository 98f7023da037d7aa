// Seeded inputs and plain reference mathematics for the tests.
#pragma once

#include <gtest/gtest.h>

#include <random>
#include <vector>

#include "cloud/merge.hpp"
#include "common/cpu.hpp"
#include "common/geometry.hpp"
#include "motion/motion.hpp"
#include "tree/tree.hpp"

namespace mad_icp {

class Random {
 public:
  double uniform(double low, double high) { return low + (high - low) * 0x1p-32 * engine_(); }

  template <int N>
  Eigen::Matrix<double, N, 1> vector(double reach) {
    Eigen::Matrix<double, N, 1> values;
    for (double& value : values) value = uniform(-reach, reach);
    return values;
  }

 private:
  std::mt19937 engine_{1};
};

// Runs a test once for each instruction set that this processor has.
class EachInstructionSet : public testing::TestWithParam<const SimdLoops*> {
 protected:
  const SimdLoops& simd_ = *GetParam();
  Random random_;
};

#define FOR_EACH_INSTRUCTION_SET(Suite)                                       \
  using Suite = EachInstructionSet;                                           \
  INSTANTIATE_TEST_SUITE_P(Each, Suite, testing::ValuesIn(supported_loops()), \
                           [](const auto& run) { return run.param->name; })

// The largest difference between two entries, or NaN if there is one.
inline double apart(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
  return (a - b).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

inline Vector6 six(double x, double y, double z, double roll, double pitch, double yaw) {
  return (Vector6() << x, y, z, roll, pitch, yaw).finished();
}

inline Vector3 triple(const float* xyz) { return {xyz[0], xyz[1], xyz[2]}; }

inline Vector3 point_at(Columns columns, std::size_t i) {
  return {columns.x[i], columns.y[i], columns.z[i]};
}

inline Vector3 lane(const float (&rows)[3][kBlockSize], int i) {
  return {rows[0][i], rows[1][i], rows[2][i]};
}

inline void set_lane(float (&rows)[3][kBlockSize], int i, const Vector3& value) {
  for (int axis = 0; axis < 3; ++axis) rows[axis][i] = static_cast<float>(value[axis]);
}

// The sensor at `time_s`, in its frame at the sweep's end.
inline Pose within_sweep(const Motion& motion, double time_s) {
  return exp(time_s * motion.twist + time_s * time_s / 2 * motion.acceleration);
}

// Each point gets a time within a sweep of 0.1 s.
inline Points as_points(const std::vector<Vector3>& cloud) {
  Points points;
  points.resize(cloud.size());
  const Columns to = points.columns();
  Random random;
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    to.x[i] = static_cast<float>(cloud[i].x());
    to.y[i] = static_cast<float>(cloud[i].y());
    to.z[i] = static_cast<float>(cloud[i].z());
    to.t[i] = static_cast<float>(random.uniform(-0.1, 0));
  }
  return points;
}

// A point on the faces of a hall around the origin, or of a crate in it.
inline Vector3 hall_point(Random& random) {
  const bool on_crate = random.uniform(0, 1) < 0.1;
  const Vector3 centre = on_crate ? Vector3(2, -2, -0.4) : Vector3(1, 0.5, 0.4);
  const Vector3 half = on_crate ? Vector3(0.8, 0.6, 0.8) : Vector3(5, 3.5, 1.6);
  const Vector3 unit = random.vector<3>(1);
  const Vector3 on_cube = unit / unit.cwiseAbs().maxCoeff();
  return centre + half.cwiseProduct(on_cube) + random.vector<3>(0.003);
}

inline std::vector<Vector3> hall(std::size_t count, Random& random) {
  std::vector<Vector3> cloud(count);
  for (Vector3& point : cloud) point = hall_point(random);
  return cloud;
}

inline int leaf_of(const Tree& tree, const Vector3& point) {
  const Node* node = tree.nodes.data();
  while (node->child >= 0) {
    node = &tree.nodes[node->child + (triple(node->plane).dot(point) > 1 ? 1 : 0)];
  }
  return ~node->child;
}

// Owns what a RawCloud points to.
struct Cloud {
  std::vector<float> xyz;
  std::vector<float> offsets_s;

  void add(const Vector3& point, double offset_s) {
    for (const double coordinate : point) xyz.push_back(static_cast<float>(coordinate));
    offsets_s.push_back(static_cast<float>(offset_s));
  }
  [[nodiscard]] RawCloud raw() const { return {xyz.data(), offsets_s.data(), offsets_s.size()}; }
  [[nodiscard]] Clouds alone() const { return {{raw()}}; }
};

}  // namespace mad_icp
