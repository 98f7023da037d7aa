// The objects of a scan: connected groups of the points that stand out from its structure.
//
// An object needs no plane. A trunk, or a door frame that three beams cross, is one too.
#pragma once

#include <vector>

#include "objects/grouping.hpp"
#include "objects/slabs.hpp"

namespace mad_icp {

// The standard deviation of a pair of points across the ray, where the beams are far apart.
inline float sigma_across_m(float range_m) {
  constexpr float kNear_m = 0.12F;
  constexpr float kBeamSpacing_rad = 0.012F;
  return kNear_m + kBeamSpacing_rad * range_m;
}

struct Object {
  struct Sample {
    Point point;
    float sigma_along_m;  // the ray: small on a trunk, and large in its crown
  };

  std::vector<Sample> samples;
  Eigen::AlignedBox3f box;
  Eigen::AlignedBox3f measured_box;  // before deskewing, which smears what travels with the sensor
  Point centre;
  // Its vote, however large it is: 1 if it is surely fixed, and less if it is loose and could walk
  // or drive away.
  float weight;
  bool is_loose;
};

// A crowd may outnumber the door frames. So loose objects count the less, the more votes the others
// have.
inline double loose_share(double fixed_votes) { return 1 / (1 + fixed_votes); }

// In the sensor's frame at the sweep's end.
class Objects {
 public:
  Objects(const Points& measured, const Motion& motion, const Structure& structure,
          double mean_range_m, Cpu& cpu);
  Objects(Protrusions protrusions, Structure structure, Cpu& cpu);

  [[nodiscard]] const std::vector<Object>& all() const { return objects_; }

  [[nodiscard]] const Structure& structure() const { return structure_; }

  // Of all that stands out from the structure, thinned.
  [[nodiscard]] const Slabs& points() const { return points_; }

 private:
  Structure structure_;
  std::vector<Object> objects_;
  Slabs points_;
};

}  // namespace mad_icp
