// Small places as trees, and a registration problem between two views of one.
#pragma once

#include <functional>

#include "registration/registration.hpp"
#include "test/support.hpp"
#include "tree/sampling.hpp"

namespace mad_icp {

inline constexpr Config kTestConfig = {0.5, 100, true, 2, 0.2, 0.1, 0.02, 0.8, 0.1, 8, true};

using Place = std::function<Vector3(Random&)>;  // draws a point on its surfaces

// Along x, with no end in view. Each of the `frames` is a face that stands out from both walls.
inline Place corridor(std::vector<double> frames = {}) {
  return [frames = std::move(frames)](Random& random) -> Vector3 {
    const Vector3 noise = random.vector<3>(0.003);
    const double side = random.uniform(0, 1) < 0.5 ? -1 : 1;
    const double pick = random.uniform(0, 100);
    if (pick < static_cast<double>(frames.size())) {
      const double x = frames[static_cast<std::size_t>(pick)];
      const double z = random.uniform(-1, 1);  // the order of arguments depends on the processor
      return noise + Vector3(x, side * random.uniform(1.05, 1.2), z);
    }
    const double x = random.uniform(-10, 10);
    const double across = random.uniform(-1.2, 1.2);
    return noise + (pick < 50 ? Vector3(x, side * 1.2, across) : Vector3(x, across, side * 1.2));
  };
}

// The place is mapped from the origin, and then seen from `pose`.
class TwoViews {
 public:
  TwoViews(const Place& place, const Pose& pose, const Place& later = nullptr)
      : forest{{tree_of(place, Pose::Identity()), Pose::Identity()}},
        tree(tree_of(later ? later : place, pose)),
        source(sample_normal_space(*tree, kFineLeaves, {}, cpu)) {}

  std::shared_ptr<const Tree> tree_of(const Place& place, const Pose& pose) {
    std::vector<Vector3> cloud(20'000);
    for (Vector3& point : cloud) point = pose.inverse() * place(random);
    const Points points = as_points(cloud);
    std::fill_n(points.columns().t, points.size(), 0);
    return std::make_shared<const Tree>(TreeBuilder({0.2F, 0.1F, true}, cpu).build(points));
  }

  Problem problem() { return {source, forest, kTestConfig, never, cpu}; }

  Registration aligned_from(const Pose& guess) {
    return align(problem(), kCoarse, {Motion{guess}, Vector18::Ones()}, {guess});
  }

  Cpu cpu{2};
  Random random;
  Deadline never;
  Forest forest;
  std::shared_ptr<const Tree> tree;
  SourceLeaves source;
};

inline Pose along_x(double metres) { return exp(six(metres, 0, 0, 0, 0, 0)); }

inline double distance(const Pose& a, const Pose& b) { return log(a.inverse() * b).norm(); }

}  // namespace mad_icp
