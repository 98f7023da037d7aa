// Judges a scan against its recent past, before the map does: has something come between the sensor
// and the world?
#pragma once

#include <Eigen/Core>

#include "tree/tree.hpp"

namespace mad_icp {

// How a scan's leaves are spread over range.
struct Visibility {
  static constexpr int kShells = 12;
  using ByShell = Eigen::Array<double, kShells, 1>;

  ByShell scattered = ByShell::Zero();  // leaves on no verified surface
  ByShell solid = ByShell::Zero();
  double solid_leaves = 0;  // at any range
  double mean_range_m = 0;

  static Visibility of(const Tree& tree);

  // The range out to which the scan is full of dust, spray or smoke. Zero if the air is as `usual`.
  [[nodiscard]] double dust_range_m(const Visibility& usual) const;
  // Whether the view has shrunk to arm's length, as under a sheet.
  [[nodiscard]] bool is_covered(const Visibility& usual) const;

  // Whether few of the usual surfaces are left. It takes more to find the pose when it is `lost`
  // than to keep it.
  [[nodiscard]] bool is_depleted(const Visibility& usual, bool lost) const;

  // What is usual after `dt_s` of this. Dust that stays becomes usual too, but slowly.
  [[nodiscard]] Visibility blended_into(const Visibility& usual, double dt_s) const;
};

}  // namespace mad_icp
