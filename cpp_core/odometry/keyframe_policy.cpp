#include "odometry/keyframe_policy.hpp"

#include <cmath>

namespace mad_icp {
namespace {

struct KeyframeOptions {
  double corridor_spacing_ranges = 0.15;  // of the scan's mean range
  double weak_hold_below = 0.75;          // balanced fitness, as a share of the fitness
  double same_view_rad = 0.05;
  double same_view_p_th = 0.5;  // the share of p_th that is enough where a keyframe is already
};
constexpr KeyframeOptions kOptions;

// The candidate's tree was deskewed as predicted. In a fast turn that is so far off that it would
// mislead all later scans, so it is then rebuilt even when time is short, from fewer points.
std::shared_ptr<const Tree> keyframe_tree(const Candidate& best, const Deadline& deadline,
                                          TreeBuilder& builder) {
  if (!best.scan) return best.tree;
  const SweepMotion sweep = best.motion.sweep_motion();
  if (deadline.leaves(builder.seconds_for(best.scan->points.size())))
    return builder.build(*best.scan, sweep);
  return best.motion.turns_fast() ? builder.build(*best.scan, sweep, Detail::kFull, deadline)
                                  : best.tree;
}

}  // namespace

bool update_local_map(const ScanInput& input, const TrackedScan& tracked, const Config& config,
                      TreeBuilder& builder, TrackingState& state) {
  const Registration& fit = tracked.registration;
  const Pose& pose = fit.motion.pose;
  const double share = fit.overlap.matched_share;
  LocalMap& map = state.map;
  map.update_match_shares(fit.overlap.by_keyframe);

  // The walls of a corridor go on matching, while the few things that fix the pose along it soon
  // look different. And in a fast turn, an earlier scan would bring too little that is new.
  const double spacing_m = kOptions.corridor_spacing_ranges * mean_range_m(*tracked.tree);
  const bool moved_on = !map.has_keyframe_near(pose, spacing_m, M_PI);
  const bool weak_hold = fit.balanced_fitness < kOptions.weak_hold_below * fit.fitness;
  const bool has_new_sensor = (tracked.tree->sensors() & ~map.sensors()).any();
  const bool features_changed =
      has_new_sensor || (state.degenerate ? weak_hold : !fit.weak.directions.empty() && moved_on);
  if (features_changed || fit.motion.turns_fast()) state.candidates.clear();
  const bool can_improve = input.scan->duration_s > 0 || tracked.tree->is_thinned;
  state.candidates.offer({tracked.tree, can_improve ? input.scan : nullptr, fit.motion},
                         fit.scan_information);

  // At rest a sparse scan matches less than p_th however many keyframes there are.
  const bool same_view = map.has_keyframe_near(pose, config.b_max / 2, kOptions.same_view_rad);
  if (!features_changed && share >= (same_view ? kOptions.same_view_p_th : 1) * config.p_th)
    return false;
  const Candidate best = state.candidates.take_best();
  // Keyframes from a bare stretch disagree about where the first thing to come into view is.
  if (state.degenerate && weak_hold && state.stiffness.soundness() == 0 && !state.is_carried())
    map.clear();
  map.add(keyframe_tree(best, input.deadline, builder), best.motion.pose);
  if (!input.deadline.passed()) map.share_planes(builder);
  return true;
}

}  // namespace mad_icp
