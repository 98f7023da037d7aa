#include "mapping/range_image.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace mad_icp::mapping {
namespace {

constexpr int kRows = 128;  // with the columns, pixels of about a degree
constexpr int kColumns = 384;
constexpr int kWidestGapRows = 4;  // between two beams
constexpr float kMarginM = 0.15F;
constexpr float kMarginShare = 0.02F;  // of the range
constexpr float kTinyM = 1e-9F;
constexpr float kInside = 0.9999F;  // keeps the poles and the seam within the image
constexpr std::uint16_t kNoRay = std::numeric_limits<std::uint16_t>::max();

using Image = std::vector<std::uint16_t>;

// Calls `visit` with the index, the pixel and the range of each point. Rows go by the sine of the
// elevation and columns round a square, which needs no trigonometry and so can be vectorised.
template <class Visit>
void project(const PointsRef& points, const Pose& pose, Visit visit) {
  constexpr int kBlock = 64;
  const Eigen::Matrix<float, 3, 4> m = pose.affine().cast<float>();
  for (Eigen::Index first = 0; first < points.rows(); first += kBlock) {
    const int count = static_cast<int>(std::min<Eigen::Index>(kBlock, points.rows() - first));
    std::array<std::array<float, kBlock>, 3> given{};
    for (int i = 0; i < count; ++i) {
      for (int axis = 0; axis < 3; ++axis) given[axis][i] = points(first + i, axis);
    }
    std::array<int, kBlock> pixels;
    std::array<float, kBlock> ranges_m;
    for (int i = 0; i < kBlock; ++i) {
      const auto along = [&](int row) {
        return m(row, 0) * given[0][i] + m(row, 1) * given[1][i] + m(row, 2) * given[2][i] +
               m(row, 3);
      };
      const float x = along(0);
      const float y = along(1);
      const float z = along(2);
      ranges_m[i] = std::sqrt(x * x + y * y + z * z);
      const float around = std::copysign(1 - x / (std::abs(x) + std::abs(y) + kTinyM), y);
      const int row = static_cast<int>((kInside * z / (ranges_m[i] + kTinyM) + 1) * (kRows / 2.0F));
      pixels[i] = row * kColumns + static_cast<int>((kInside * around + 2) * (kColumns / 4.0F));
    }
    for (int i = 0; i < count; ++i) visit(first + i, pixels[i], ranges_m[i]);
  }
}

Image nearest_in_each_pixel(const PointsRef& scan) {
  Image image(kRows * kColumns, kNoRay);
  project(scan, Pose::Identity(), [&](Eigen::Index, int pixel, float range_m) {
    if (!(100 * range_m < kNoRay)) return;
    image[pixel] = std::min(image[pixel], static_cast<std::uint16_t>(100 * range_m));
  });
  return image;
}

Image nearest_of_three_columns(const Image& image) {
  Image wide(image.size());
  for (int start = 0; start < kRows * kColumns; start += kColumns) {
    const std::uint16_t* row = &image[start];
    for (int i = 1; i < kColumns - 1; ++i)
      wide[start + i] = std::min({row[i - 1], row[i], row[i + 1]});
    wide[start] = std::min({row[kColumns - 1], row[0], row[1]});
    wide[start + kColumns - 1] = std::min({row[kColumns - 2], row[kColumns - 1], row[0]});
  }
  return wide;
}

// For each pixel of a row, the first ray that lies above or below it.
Image next_rays(const Image& image, int row, int way) {
  Image next(kColumns, kNoRay);
  for (int other = row + way * kWidestGapRows; other != row; other -= way) {
    if (other < 0 || other >= kRows) continue;
    const std::uint16_t* rays = &image[other * kColumns];
    for (int i = 0; i < kColumns; ++i) next[i] = rays[i] == kNoRay ? next[i] : rays[i];
  }
  return next;
}

}  // namespace

RangeImage::RangeImage(const PointsRef& scan) {
  const Image rays = nearest_of_three_columns(nearest_in_each_pixel(scan));
  const auto is_ray = [](std::uint16_t range) { return range != kNoRay; };
  first_row_ = (std::find_if(rays.begin(), rays.end(), is_ray) - rays.begin()) / kColumns;
  const int end_row =
      kRows - (std::find_if(rays.rbegin(), rays.rend(), is_ray) - rays.rbegin()) / kColumns;
  clear_cm_.resize(std::max(end_row - first_row_, 0) * kColumns);
  for (int row = first_row_; row < end_row; ++row) {
    const Image above = next_rays(rays, row, 1);
    const Image below = next_rays(rays, row, -1);
    for (int i = 0; i < kColumns; ++i) {
      if (is_ray(above[i]) && is_ray(below[i]))
        clear_cm_[(row - first_row_) * kColumns + i] =
            std::min({above[i], rays[row * kColumns + i], below[i]});
    }
  }
}

std::vector<Sight> RangeImage::look_at(const PointsRef& points,
                                       const Pose& sensor_from_points) const {
  std::vector<Sight> sights(points.rows(), Sight::kUnseen);
  project(points, sensor_from_points, [&](Eigen::Index i, int pixel, float range_m) {
    const auto kept = static_cast<std::size_t>(pixel - first_row_ * kColumns);
    if (kept >= clear_cm_.size()) return;
    // An unknown pixel is at zero, so the point is hidden behind it.
    const float beyond_m = 0.01F * clear_cm_[kept] - range_m;
    const float margin_m = kMarginM + kMarginShare * range_m;
    sights[i] = static_cast<Sight>(static_cast<int>(beyond_m > -margin_m) -
                                   2 * static_cast<int>(beyond_m > margin_m));
  });
  return sights;
}

}  // namespace mad_icp::mapping
