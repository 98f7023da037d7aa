#include "odometry/visibility.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct VisibilityOptions {
  double first_shell_m = 0.8;
  double shell_ratio = 1.25;
  // In a dusty shell, the scattered leaves are more than the usual ones and than the solid ones.
  double times_usual = 3;
  double least_leaves = 30;
  int near_shells = 6;
  double depleted_below = 0.2;  // of the usual solid leaves
  double depleted_when_lost_below = 0.45;
  double covered_below_m = 2;
  double covered_below_share = 0.5;  // of the usual range
  double memory_s = 2;
  double dusty_memory_s = 60;
};
constexpr VisibilityOptions kOptions;

double outer_range_m(int shell) {
  return kOptions.first_shell_m * std::pow(kOptions.shell_ratio, shell);
}

}  // namespace

Visibility Visibility::of(const Tree& tree) {
  ByShell outer_m2;
  for (int shell = 0; shell < kShells; ++shell) outer_m2[shell] = std::pow(outer_range_m(shell), 2);
  Visibility seen;
  for (const Leaf& leaf : tree.leaves) {
    const double range_m2 = tree.ray_to(leaf).squaredNorm();
    if (leaf.weight >= kVerifiedWeight) ++seen.solid_leaves;
    if (range_m2 >= outer_m2[kShells - 1]) continue;
    ++(leaf.weight < kVerifiedWeight ? seen.scattered : seen.solid)[(outer_m2 <= range_m2).count()];
  }
  seen.mean_range_m = mad_icp::mean_range_m(tree);
  return seen;
}

double Visibility::dust_range_m(const Visibility& usual) const {
  const auto dusty =
      (scattered > kOptions.times_usual * usual.scattered + kOptions.least_leaves).eval();
  // Dust begins at the sensor, and is mostly scattered. Foliage further out does not count.
  int shell = 0;
  while (shell < kOptions.near_shells && (!dusty[shell] || scattered[shell] <= solid[shell]))
    ++shell;
  if (shell == kOptions.near_shells) return 0;
  while (shell + 1 < kShells && dusty[shell + 1]) ++shell;
  return outer_range_m(shell);
}

bool Visibility::is_depleted(const Visibility& usual, bool lost) const {
  return solid_leaves <
         (lost ? kOptions.depleted_when_lost_below : kOptions.depleted_below) * usual.solid_leaves;
}

bool Visibility::is_covered(const Visibility& usual) const {
  return mean_range_m <
         std::min(kOptions.covered_below_m, kOptions.covered_below_share * usual.mean_range_m);
}

Visibility Visibility::blended_into(const Visibility& usual, double dt_s) const {
  const double memory_s = dust_range_m(usual) > 0 ? kOptions.dusty_memory_s : kOptions.memory_s;
  const double gain = 1 - std::exp(-dt_s / memory_s);
  return {usual.scattered + gain * (scattered - usual.scattered), solid,
          usual.solid_leaves + gain * (solid_leaves - usual.solid_leaves),
          usual.mean_range_m + gain * (mean_range_m - usual.mean_range_m)};
}

}  // namespace mad_icp
