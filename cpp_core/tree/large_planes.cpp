#include "tree/large_planes.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>

#include "common/selection.hpp"

namespace mad_icp {
namespace {

struct PlaneSearchOptions {
  std::size_t most_planes = 16;
  std::size_t most_failures = 2;
  std::size_t most_failures_for_floor = 12;
  int draws = 800;  // of leaves, for each plane
  int seeds = 12;   // the draws that are counted
  std::size_t counted_leaves = 200;
  std::size_t rough_leaves = 500;  // for all fits of a plane but the last
  std::ptrdiff_t samples = 16;     // of each plane
  // How far a leaf may lie from its plane.
  float leaf_noise_m = 0.03F;
  float aim_error_rad = 0.0015F;
  float seed_error_rad = 0.008F;  // of a seed's normal
  double seed_weight_m2 = 1;      // with which that normal holds where the leaves lie in a line
  // What a plane must be.
  std::ptrdiff_t least_leaves = 10;
  float least_distance_m = 0.1F;  // the rays of one scan line span a plane through the sensor
  float sliding_cosine = 0.06F;
  float short_share = 0.1F;  // of the longest plane's length; the back of a lorry is shorter
  float behind_m = 0.25F;
  double just_behind_weight = 2;
  double far_behind_weight = 0.5;
};
constexpr PlaneSearchOptions kOptions;

// A plane, and the place near which it can be relied on.
struct Seed {
  LargePlane plane;
  Point centre;

  [[nodiscard, gnu::always_inline]] bool holds(const Leaf& leaf, float error_rad) const {
    const Point mean = as_vector(leaf.mean);
    const float excess_m = std::abs(plane.height_of(mean)) - kOptions.leaf_noise_m;
    const bool is_off =
        both(excess_m >= 0,
             excess_m * excess_m >= error_rad * error_rad * (mean - centre).squaredNorm());
    const bool is_unlike = both(leaf.weight >= kVerifiedWeight,
                                plane.normal.dot(as_vector(leaf.normal)) <= kLikeSurfaces);
    return both(!is_off, !is_unlike);
  }
};

// Through three leaves whose normals are like its own. They need not be good, so that the lone
// scan lines on a floor will do.
std::optional<Seed> seed_through(const Leaf& a, const Leaf& b, const Leaf& c, const Point& way) {
  const Point corner = as_vector(a.mean);
  Point normal = (as_vector(b.mean) - corner).cross(as_vector(c.mean) - corner).normalized();
  if (normal.dot(corner) > 0) normal = -normal;
  const auto is_like = [&](const Leaf& leaf) {
    return std::abs(normal.dot(as_vector(leaf.normal))) > kLikeSurfaces;
  };
  if (std::abs(normal.dot(way)) > kOptions.sliding_cosine ||
      -normal.dot(corner) < kOptions.least_distance_m || !is_like(a) || !is_like(b) || !is_like(c))
    return std::nullopt;
  return Seed{{normal, normal.dot(corner)}, (corner + as_vector(b.mean) + as_vector(c.mean)) / 3};
}

std::optional<Seed> best_seed(const std::vector<Leaf>& leaves, const Point& way,
                              std::minstd_rand& random) {
  const auto draw = [&]() -> const Leaf& { return leaves[random() % leaves.size()]; };
  std::optional<Seed> best;
  int most = 0;
  for (int draws = 0, seeds = 0; draws < kOptions.draws && seeds < kOptions.seeds; ++draws) {
    const Leaf& first = draw();
    const auto draw_like = [&]() -> const Leaf& {
      const Leaf* leaf = &draw();
      while (++draws < kOptions.draws &&
             as_vector(leaf->normal).dot(as_vector(first.normal)) < kLikeSurfaces)
        leaf = &draw();
      return *leaf;
    };
    const Leaf& second = draw_like();
    const auto seed = seed_through(first, second, draw_like(), way);
    if (!seed) continue;
    ++seeds;
    int count = 0;
    const std::size_t stride = leaves.size() / kOptions.counted_leaves + 1;
    for (std::size_t i = 0; i < leaves.size(); i += stride)
      count += static_cast<int>(seed->holds(leaves[i], kOptions.aim_error_rad));
    if (count > most) best = seed;
    most = std::max(most, count);
  }
  return best;
}

// Least squares over the leaves that the seed holds, of one in every `stride`.
Seed refitted(const Seed& seed, const std::vector<Leaf>& leaves, float error_rad,
              std::size_t stride = 1) {
  Eigen::Matrix3f scatter = Eigen::Matrix3f::Zero();
  Point sum = Point::Zero();
  float count = 1e-6F;
  Indices on_plane;
  select({0, static_cast<std::uint32_t>(leaves.size() / stride)}, on_plane,
         [&](std::size_t i) { return seed.holds(leaves[i * stride], error_rad); });
  for (const std::size_t i : on_plane) {
    const Point offset = as_vector(leaves[i * stride].mean) - seed.centre;
    scatter += offset * offset.transpose();
    sum += offset;
    ++count;
  }
  // A regression of the height on the two directions within the plane.
  const Vector3 old = seed.plane.normal.cast<double>();
  const Matrix3 spread = (scatter - sum * sum.transpose() / count).cast<double>();
  const Matrix3 within = Matrix3::Identity() - old * old.transpose();
  const Matrix3 held = within * spread * within + kOptions.seed_weight_m2 * Matrix3::Identity();
  const Vector3 normal = (old - held.inverse() * within * spread * old).normalized();
  const Point centre = seed.centre + sum / count;
  const auto rms_m = static_cast<float>(std::sqrt(std::abs(normal.dot(spread * normal)) / count));
  return {{normal.cast<float>(), normal.cast<float>().dot(centre), rms_m}, centre};
}

// Rays end at structure. They pass a plane through foliage, or through the posts of all doors.
// Those that end just behind it count most, as others may have gone through a door.
double rays_through(const LargePlane& plane, const std::vector<Leaf>& leaves) {
  double rays = 0;
  for (const Leaf& leaf : leaves) {
    const Point mean = as_vector(leaf.mean);
    const float depth_m = -plane.height_of(mean) - kOptions.leaf_noise_m;
    if (depth_m > 0 && depth_m > kOptions.aim_error_rad * mean.norm())
      rays +=
          depth_m < kOptions.behind_m ? kOptions.just_behind_weight : kOptions.far_behind_weight;
  }
  return rays;
}

// Takes the leaves of the seed's plane out of `rest`, if they are enough.
std::optional<LargePlane> take_plane(Seed seed, const Point& way, std::vector<Leaf>& rest,
                                     double& count) {
  const std::size_t stride = rest.size() / kOptions.rough_leaves + 1;
  seed = refitted(seed, rest, kOptions.seed_error_rad, stride);
  seed = refitted(seed, rest, 2 * kOptions.aim_error_rad, stride);
  seed = refitted(seed, rest, kOptions.aim_error_rad);
  LargePlane& plane = seed.plane;
  const auto held = std::partition(rest.begin(), rest.end(), [&](const Leaf& leaf) {
    return !seed.holds(leaf, kOptions.aim_error_rad);
  });
  const std::ptrdiff_t size = rest.end() - held;
  if (size < kOptions.least_leaves || std::abs(plane.normal.dot(way)) > 2 * kOptions.sliding_cosine)
    return std::nullopt;
  Eigen::AlignedBox3f extent;
  for (auto leaf = held; leaf != rest.end(); ++leaf) extent.extend(as_vector(leaf->mean));
  plane.length_m = extent.diagonal().norm();
  for (std::ptrdiff_t i = 0; i < kOptions.samples; ++i) {
    const Point mean = as_vector(held[i * size / kOptions.samples].mean);
    plane.samples.emplace_back(mean - plane.height_of(mean) * plane.normal);
  }
  rest.erase(held, rest.end());
  count = static_cast<double>(size);
  return plane;
}

// Walls have a floor between them, however few leaves show it.
bool lack_floor(const LargePlanes& planes) {
  return enclose(planes) && std::all_of(planes.begin(), planes.end(), [&](const LargePlane& plane) {
           return std::abs(plane.normal.dot(planes.front().normal)) > kLikeSurfaces;
         });
}

}  // namespace

float plane_tolerance_m(float range_m) {
  return kOptions.leaf_noise_m + kOptions.aim_error_rad * range_m;
}

LargePlanes find_planes(const std::vector<Leaf>& leaves, const Point& way,
                        const LargePlanes& known) {
  // NOLINTNEXTLINE(bugprone-random-generator-seed): a scan must always give the same planes
  std::minstd_rand random;
  std::vector<Leaf> rest = leaves;
  LargePlanes planes;
  float longest_m = 0;
  std::size_t last_attempt = known.size() + kOptions.most_failures;
  for (std::size_t attempt = 0;
       attempt <= last_attempt && planes.size() < kOptions.most_planes && !rest.empty();
       ++attempt) {
    const auto seed = attempt < known.size()
                          ? Seed{known[attempt], known[attempt].offset_m * known[attempt].normal}
                          : best_seed(rest, way, random);
    double count = 0;
    const auto plane = seed ? take_plane(*seed, way, rest, count) : std::nullopt;
    if (!plane || count <= rays_through(*plane, leaves) ||
        (plane->length_m < kOptions.short_share * longest_m && !enclose(planes)))
      continue;
    planes.push_back(*plane);
    longest_m = std::max(longest_m, plane->length_m);
    last_attempt = std::max(attempt + 1, known.size()) +
                   (lack_floor(planes) ? kOptions.most_failures_for_floor : kOptions.most_failures);
  }
  return planes;
}

bool enclose(const LargePlanes& planes) {
  return std::any_of(planes.begin(), planes.end(), [&](const LargePlane& plane) {
    return std::any_of(planes.begin(), planes.end(),
                       [&](const LargePlane& other) { return plane.faces(other); });
  });
}

}  // namespace mad_icp
