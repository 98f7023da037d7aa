#include "objects/objects.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct ObjectOptions {
  std::size_t most_objects = 64;
  std::size_t least_points = 4;
  float one_scan_line_rad = 0.004F;
  // Samples.
  std::size_t samples = 10;
  std::size_t candidates = 100;
  float neighbour_sigmas = 2;
  float lone_point_weight = 0.1F;  // one without neighbours is as vague along the ray as across it
  float sigma_per_rms = 0.7F;
  float range_noise_m = 0.04F;
  float range_noise_ratio = 0.001F;
  // Weights.
  float least_loose_weight = 0.25F;
  float most_loose_weight = 0.5F;
  float area_per_weight_m2 = 25;
  float loose_below = 0.75F;
  double no_weight_points = 2;  // so few points come and go from scan to scan
  double full_weight_points = 10;
};
constexpr ObjectOptions kOptions;

// A single scan line that missed its plane is none. It would travel with the sensor.
bool is_object(const Group& group) {
  float lowest = 1;  // sines of the elevation
  float highest = -1;
  for (const Return& one : group) {
    lowest = std::min(lowest, one.elevation_sine);
    highest = std::max(highest, one.elevation_sine);
  }
  return group.size() >= kOptions.least_points && highest - lowest > kOptions.one_scan_line_rad;
}

// As uncertain along the ray as the ranges around it differ.
Object::Sample sample_at(const Return& centre, const Group& group) {
  const float across_m = sigma_across_m(centre.range_m);
  const float radius_m = kOptions.neighbour_sigmas * across_m;
  float count = kOptions.lone_point_weight;
  float squares_m2 = count * across_m * across_m;
  auto other = std::partition_point(group.begin(), group.end(), [&](const Return& one) {
    return one.range_m < centre.range_m - radius_m;
  });
  for (; other != group.end() && other->range_m < centre.range_m + radius_m; ++other) {
    if (&*other == &centre || (other->point - centre.point).squaredNorm() > radius_m * radius_m)
      continue;
    squares_m2 += (other->range_m - centre.range_m) * (other->range_m - centre.range_m);
    ++count;
  }
  const float least_m = kOptions.range_noise_m + kOptions.range_noise_ratio * centre.range_m;
  return {centre.point,
          std::clamp(kOptions.sigma_per_rms * std::sqrt(squares_m2 / count), least_m, across_m)};
}

// The sharpest, so that a tree is measured at its trunk.
std::vector<Object::Sample> samples_of(const Group& group) {
  const std::size_t candidates = std::min(group.size(), kOptions.candidates);
  std::vector<Object::Sample> samples;
  samples.reserve(candidates);
  for (std::size_t i = 0; i < candidates; ++i)
    samples.push_back(sample_at(group[(2 * i + 1) * group.size() / (2 * candidates)], group));
  std::stable_sort(samples.begin(), samples.end(),
                   [](const auto& a, const auto& b) { return a.sigma_along_m < b.sigma_along_m; });
  samples.resize(std::min(candidates, kOptions.samples));
  return samples;
}

Object describe(const Group& group, const Structure& structure) {
  Object object = {samples_of(group), {}, {}, Point::Zero(), 0, false};
  std::vector<Point> points;
  points.reserve(group.size());
  for (const Return& one : group) {
    points.push_back(one.point);
    object.box.extend(one.point);
    object.measured_box.extend(one.measured);
    object.centre += one.point / group.size();
  }
  const float fixed = structure.attachment_of(points);
  const float by_size =
      std::clamp(area_m2_of(group, object.centre.norm()) / kOptions.area_per_weight_m2,
                 kOptions.least_loose_weight, kOptions.most_loose_weight);
  const auto seen = static_cast<float>(ramp(
      static_cast<double>(group.size()), kOptions.no_weight_points, kOptions.full_weight_points));
  object.weight = seen * std::max(fixed, by_size);
  object.is_loose = fixed < kOptions.loose_below;
  return object;
}

}  // namespace

Objects::Objects(const Points& measured, const Motion& motion, const Structure& structure,
                 double mean_range_m, Cpu& cpu)
    : Objects(find_protrusions(measured, motion, structure, mean_range_m, cpu), structure, cpu) {}

Objects::Objects(Protrusions protrusions, Structure structure, Cpu& cpu)
    : structure_(std::move(structure)) {
  std::vector<Group> groups = grouped(std::move(protrusions), cpu);
  std::stable_sort(groups.begin(), groups.end(),
                   [](const Group& a, const Group& b) { return a.size() > b.size(); });
  std::vector<const Group*> chosen;
  std::vector<Point> points;
  for (const Group& group : groups) {
    for (const Return& one : group) points.push_back(one.point);
    if (chosen.size() < kOptions.most_objects && is_object(group)) chosen.push_back(&group);
  }
  objects_.resize(chosen.size());
  cpu.pool.for_each(chosen.size(),
                    [&](std::size_t i) { objects_[i] = describe(*chosen[i], structure_); });

  Eigen::AlignedBox3f extent;
  for (const Object& object : objects_) extent.extend(object.centre);
  Eigen::Index longest = 0;
  if (!objects_.empty()) extent.sizes().maxCoeff(&longest);
  points_ = Slabs(points, longest, cpu.simd);
}

}  // namespace mad_icp
