#include "landmarks/body_watch.hpp"

#include <algorithm>
#include <utility>

namespace mad_icp {
namespace {

struct BodyWatchOptions {
  double period_s = 0.95;
  double least_travel_m = 0.45;
  double reach_m = 4;
  float same_place_m = 0.15F;
  int sightings = 4;  // in a row
  float least_credit = 0.2F;
};
constexpr BodyWatchOptions kOptions;

bool is_same(const Eigen::AlignedBox3f& a, const Eigen::AlignedBox3f& b) {
  return std::max((a.min() - b.min()).cwiseAbs().maxCoeff(),
                  (a.max() - b.max()).cwiseAbs().maxCoeff()) < kOptions.same_place_m;
}

}  // namespace

void BodyWatch::watch(const Anchor& scan, double dt_s, Cpu& cpu) {
  since_s_ += dt_s;
  const Vector3 place = scan.motion.pose.translation();
  if (!found_.empty() || since_s_ < kOptions.period_s ||
      (place - last_place_).norm() < kOptions.least_travel_m)
    return;
  since_s_ = 0;
  last_place_ = place;

  const Structure structure(deskewed_leaves(*scan.leaves, scan.motion.sweep_motion(), cpu),
                            sliding_way(*scan.leaves));
  const Objects objects(in_range(scan.scan->points, 0, kOptions.reach_m), scan.motion, structure, 0,
                        cpu);
  std::vector<Suspect> seen;
  for (const Object& object : objects.all()) {
    const Eigen::AlignedBox3f& box = object.measured_box;
    if (object.credit < kOptions.least_credit) continue;
    const auto known =
        std::find_if(suspects_.begin(), suspects_.end(),
                     [&](const Suspect& suspect) { return is_same(suspect.box, box); });
    seen.push_back(known == suspects_.end()
                       ? Suspect{box, 1}
                       : Suspect{known->box.merged(box), known->sightings + 1});
    if (seen.back().sightings >= kOptions.sightings) found_.push_back(seen.back().box);
  }
  suspects_ = std::move(seen);
}

}  // namespace mad_icp
