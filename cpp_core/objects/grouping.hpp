// Groups the points that stand out from a scan's structure, by connected components.
#pragma once

#include <algorithm>
#include <vector>

#include "motion/motion.hpp"
#include "objects/structure.hpp"

namespace mad_icp {

struct Return {
  Point point;  // deskewed
  float range_m;
  Point measured;
  float elevation_sine;  // in the frame of its sensor
  int cell;              // of the grid that they were grouped on
};

using Group = std::vector<Return>;  // nearest first

// A thinned scan, and which of its points stand out.
struct Protrusions {
  Points measured, deskewed;
  std::vector<Indices> indices;  // a list for each part of the scan

  [[nodiscard]] double share() const {
    return static_cast<double>(starts_of(indices).back()) / std::max(measured.size(), 1U);
  }
};

Protrusions find_protrusions(const Points& measured, const Motion& motion,
                             const Structure& structure, double mean_range_m, Cpu& cpu);

// The groups are thinned to a few points across each cell.
std::vector<Group> grouped(Protrusions protrusions, Cpu& cpu);

// Of the cells that it fills.
float area_m2_of(const Group& group, float range_m);

}  // namespace mad_icp
