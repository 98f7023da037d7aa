// Groups the points that stand out from a scan's structure, by connected components.
#pragma once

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

struct Protrusions {
  std::vector<Group> groups;  // thinned to a few points across each cell
  double share;               // of the scan
};

Protrusions group_protrusions(const Points& measured, const Motion& motion,
                              const Structure& structure, double mean_range_m, Cpu& cpu);

// Of the cells that it fills.
float area_m2_of(const Group& group, float range_m);

}  // namespace mad_icp
