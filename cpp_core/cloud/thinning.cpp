#include "cloud/thinning.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

constexpr std::size_t kThinningChunks = 4;
constexpr std::uint32_t kSampleStride = 37;  // a prime, to meet all beams

// From 0 to 1, in steps of the golden ratio, which leave no clumps and no holes.
float chance_of(std::uint32_t index) {
  return static_cast<float>(static_cast<std::int32_t>((index * 0x9E3779B9U) >> 16U) + 1) / 65536;
}

float range2_of(Columns at, std::uint32_t i) {
  return at.x[i] * at.x[i] + at.y[i] * at.y[i] + at.z[i] * at.z[i];
}

}  // namespace

Points thinned_within(const Points& points, float dense_m, Cpu& cpu) {
  const Columns at = points.columns();
  std::vector<Indices> kept(kThinningChunks);
  cpu.pool.for_each(kThinningChunks, [&](std::size_t chunk) {
    select(chunk_of(points.size(), chunk, kThinningChunks), kept[chunk],
           [=](std::uint32_t i) { return range2_of(at, i) >= chance_of(i) * dense_m * dense_m; });
  });
  return gather(points, kept, cpu);
}

Points thinned_to(const Points& points, std::size_t count, Cpu& cpu) {
  std::vector<float> kept_within_m2;
  for (std::uint32_t i = 0; i < points.size(); i += kSampleStride)
    kept_within_m2.push_back(range2_of(points.columns(), i) / chance_of(i));
  const auto last = kept_within_m2.end() -
                    static_cast<std::ptrdiff_t>((count + kSampleStride - 1) / kSampleStride);
  std::nth_element(kept_within_m2.begin(), last, kept_within_m2.end());
  return thinned_within(points, std::sqrt(*last), cpu);
}

}  // namespace mad_icp
