#include "registration/reference_map.hpp"

#include "tree/sampling.hpp"

namespace mad_icp {
namespace {

constexpr std::size_t kMostScans = 20;
constexpr std::size_t kMostPoints = 30000;
constexpr Schedule kFromAfar = {16, 2, 12, 0.05};

}  // namespace

ReferenceMap::ReferenceMap(const Config& config)
    : config_(config),
      builder_({static_cast<float>(config.b_max), static_cast<float>(config.b_min), true}, cpu_) {}

std::shared_ptr<const Tree> ReferenceMap::tree_of(const RawCloud& cloud, Detail detail) {
  const Scan scan =
      select_points(cloud, {config_.min_range, config_.max_range, kMostPoints, false}, cpu_);
  return scan.points.size() > 0 ? builder_.build(scan, {}, detail) : nullptr;
}

void ReferenceMap::add(const RawCloud& cloud, const Pose& pose) {
  const auto tree = tree_of(cloud, Detail::kFull);
  if (!tree) return;
  if (forest_.size() == kMostScans) forest_.erase(forest_.begin());
  forest_.push_back({tree, pose});
}

std::optional<ReferenceMap::Location> ReferenceMap::locate(const RawCloud& cloud, const Pose& guess,
                                                           bool is_rough) {
  const auto tree = forest_.empty() ? nullptr : tree_of(cloud, Detail::kFull);
  if (!tree) return std::nullopt;
  const SourceLeaves many = sample_normal_space(*tree, 2 * kCoarseLeaves, {}, cpu_);
  if (!shows_surfaces(many)) return std::nullopt;
  const SourceLeaves few = downsample(many, kCoarseLeaves);
  const Deadline never;
  const Problem problem = {many, forest_, config_, never, cpu_};
  const MotionPrior prior({guess}, Vector18::Constant(0.2));
  const Motion start =
      align(problem.with(few), is_rough ? kFromAfar : kCoarse, prior, {guess}).motion;
  const Registration fit = align(problem, kFine, prior, start);
  return Location{fit.motion.pose, fit.verified_information, fit.fitness};
}

}  // namespace mad_icp
