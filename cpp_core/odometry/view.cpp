#include "odometry/view.hpp"

namespace mad_icp {

View look_at(const ScanInput& input, const Outlook& outlook, TreeBuilder& builder) {
  const SweepMotion motion = outlook.prediction.predicted.sweep_motion();
  const auto tree_of = [&](const Scan& scan, const Deadline& deadline = Deadline()) {
    return builder.build(scan, motion, outlook.detail, deadline);
  };
  const Visibility& usual = outlook.usual;
  View view = {input, outlook.prediction, tree_of(*input.scan, input.deadline)};
  view.visibility = Visibility::of(*view.tree);
  // Few points verify few planes, and that looks like dust.
  if (view.tree->is_hurried && view.visibility.dust_range_m(usual) > 0) {
    view.tree = tree_of(*input.scan);
    view.visibility = Visibility::of(*view.tree);
  }
  view.blind = view.visibility.is_covered(usual);
  const double dust_range_m = view.visibility.dust_range_m(usual);
  if (dust_range_m == 0) return view;

  const Scan& scan = *input.scan;
  const auto clear = std::make_shared<const Scan>(
      Scan{in_range(scan.points, dust_range_m, 1e9), scan.end_s, scan.duration_s});
  view.input.scan = clear;
  view.tree = clear->points.size() >= kLeastPoints ? tree_of(*clear) : nullptr;
  view.dusty = true;
  view.blind = !view.tree || Visibility::of(*view.tree).is_depleted(usual, outlook.lost);
  if (view.blind) view.tree = nullptr;
  return view;
}

}  // namespace mad_icp
