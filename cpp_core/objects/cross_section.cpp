#include "objects/cross_section.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct CrossSectionOptions {
  std::uint32_t most_points = 16384;
  float least_sine = 0.07F;  // nearer to the axis, a ray's direction around it is too vague
};
constexpr CrossSectionOptions kOptions;

}  // namespace

CrossSection::CrossSection(const Points& points, const Point& axis)
    : left_(axis.unitOrthogonal()), up_(axis.cross(left_)) {
  const Columns at = points.columns();
  std::array<float, kBins> farthest_m{};
  const std::uint32_t stride =
      (points.size() / kOptions.most_points) | 1U;  // odd, to meet all beams
  for (std::uint32_t i = 0; i < points.size(); i += stride) {
    const Point point(at.x[i], at.y[i], at.z[i]);
    const float range_m = point.norm();
    if (!is_usable_range(range_m)) continue;
    const auto [bin, radius_m] = polar(point);
    if (radius_m < kOptions.least_sine * range_m) continue;
    farthest_m[bin] = std::max(farthest_m[bin], radius_m - noise_m(radius_m, range_m) / 2);
  }
  // Where the outline is steep, it falls within a bin to what the next one has.
  for (int bin = 0; bin < kBins; ++bin) {
    outline_m_[bin] = 1e9F;
    for (const int step : {kBins - 1, 0, 1}) {
      const float radius_m = farthest_m[(bin + step) % kBins];
      if (radius_m > 0) outline_m_[bin] = std::min(outline_m_[bin], radius_m);
    }
  }
}

// The bins are even along a square's edge, which spares an arc tangent.
CrossSection::Polar CrossSection::polar(const Point& point) const {
  const float left = left_.dot(point);
  const float up = up_.dot(point);
  const float cosine = left / (std::abs(left) + std::abs(up) + 1e-9F);
  const float turn = 0.5F + std::copysign((1 - cosine) / 4, up);
  return {static_cast<int>(turn * kBins) % kBins, std::sqrt(left * left + up * up)};
}

bool CrossSection::is_on_outline(const Point& point, float range_m) const {
  const auto [bin, radius_m] = polar(point);
  return radius_m > outline_m_[bin] - noise_m(radius_m, range_m);
}

}  // namespace mad_icp
