// The outline of a corridor or a tunnel, seen along its axis: how far the sensor sees in each
// direction around it. Whatever runs along the axis lies on this outline, be it a kerb or a vault.
// A door frame lies inside, as other rays pass it and reach the wall.
#pragma once

#include <array>

#include "cloud/points.hpp"
#include "objects/structure.hpp"

namespace mad_icp {

// A wild guess of the twist can deskew a point to anywhere, or to no number.
inline bool is_usable_range(float range_m) { return range_m > 1e-3F && range_m < 1e5F; }

class CrossSection {
 public:
  CrossSection(const Points& points, const Point& axis);

  [[nodiscard]] bool is_on_outline(const Point& point, float range_m) const;

 private:
  static constexpr int kBins = 512;
  struct Polar {
    int bin;
    float radius_m;
  };
  [[nodiscard]] Polar polar(const Point& point) const;

  Point left_, up_;
  std::array<float, kBins> outline_m_{};
};

}  // namespace mad_icp
