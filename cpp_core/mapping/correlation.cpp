#include "mapping/correlation.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace mad_icp::mapping {
namespace {

constexpr int kYaws = 120;
constexpr float kYawStepRad = 2 * M_PI / kYaws;
constexpr int kFacings = 12;
constexpr std::uint8_t kHit = 3;  // and one less in the eight cells round it
constexpr int kBatch = 255 / kHit;
constexpr int kLanes = 16;
constexpr int kSameCells = 2;  // peaks that are as near as this, and as the next, are one
constexpr int kSameYawSteps = 3;

struct Peak {
  int score;
  int yaw;
  int x;
  int y;
};

int wrapped(int index, int count) { return ((index % count) + count) % count; }

int rounded(float value) { return static_cast<int>(std::floor(value + 0.5F)); }

float in_facings(float angle_rad) { return angle_rad * static_cast<float>(kFacings / (2 * M_PI)); }

// How well a piece of surface fits the target, by its facing and its cell.
class Rasters {
 public:
  Rasters(const PointsRef& target, float cell_m, int reach)
      : reach_(reach), side_(2 * reach + 1), cells_(kFacings * side_ * side_ + kLanes) {
    for (Eigen::Index i = 0; i < target.rows(); ++i) {
      const Eigen::Vector2f place = target.row(i).head<2>() / cell_m;
      if (!(place.cwiseAbs().maxCoeff() < reach - 1.5F)) continue;
      const int before = static_cast<int>(std::floor(in_facings(target(i, 2))));
      for (const int facing : {before, before + 1}) {
        for (int near = 0; near < 9; ++near) {
          auto& cell = cells_[index(facing, rounded(place.x()) + near % 3 - 1,
                                    rounded(place.y()) + near / 3 - 1)];
          cell = std::max<std::uint8_t>(cell, near == 4 ? kHit : kHit - 1);
        }
      }
    }
  }

  [[nodiscard]] int side() const { return side_; }
  [[nodiscard]] const std::uint8_t* at(int facing, int x, int y) const {
    return &cells_[index(facing, x, y)];
  }

 private:
  [[nodiscard]] int index(int facing, int x, int y) const {
    return (wrapped(facing, kFacings) * side_ + y + reach_) * side_ + x + reach_;
  }

  int reach_;
  int side_;
  std::vector<std::uint8_t> cells_;
};

// The score of each shift under one yaw, by rows of `width`. The sums are of bytes, for speed.
std::vector<int> scores_for(int yaw, const PointsRef& source, const Rasters& rasters,
                            const CorrelationOptions& options, int width) {
  const Eigen::Matrix2f to_cells =
      Eigen::Rotation2Df(yaw * kYawStepRad).toRotationMatrix() / options.cell_m;
  std::vector<const std::uint8_t*> corners;
  for (Eigen::Index i = 0; i < source.rows(); ++i) {
    const Eigen::Vector2f place = to_cells * source.row(i).head<2>().transpose();
    corners.push_back(rasters.at(rounded(in_facings(source(i, 2) + yaw * kYawStepRad)),
                                 rounded(place.x()) - options.reach_cells,
                                 rounded(place.y()) - options.reach_cells));
  }
  using Bytes = std::uint8_t __attribute__((vector_size(kLanes), aligned(1), may_alias));
  const int side = 2 * options.reach_cells + 1;
  std::vector<int> scores(side * width);
  for (std::size_t first = 0; first < corners.size(); first += kBatch) {
    const std::size_t end = std::min(first + kBatch, corners.size());
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < width; x += kLanes) {
        const int offset = y * rasters.side() + x;
        Bytes sums = {};
#pragma GCC unroll 4
        for (std::size_t i = first; i < end; ++i)
          sums += *reinterpret_cast<const Bytes*>(corners[i] + offset);
        for (int lane = 0; lane < kLanes; ++lane) scores[y * width + x + lane] += sums[lane];
      }
    }
  }
  return scores;
}

bool is_summit(const int* score, int width) {
  for (int near = 0; near < 9; ++near) {
    if (score[(near / 3 - 1) * width + near % 3 - 1] > *score) return false;
  }
  return true;
}

bool is_same(const Peak& a, const Peak& b) {
  return std::abs(a.x - b.x) <= kSameCells && std::abs(a.y - b.y) <= kSameCells &&
         wrapped(a.yaw - b.yaw + kSameYawSteps, kYaws) <= 2 * kSameYawSteps;
}

std::vector<Peak> distinct(std::vector<Peak> peaks, float least_score, std::size_t most) {
  std::stable_sort(peaks.begin(), peaks.end(),
                   [](const Peak& a, const Peak& b) { return a.score > b.score; });
  std::vector<Peak> chosen;
  for (const Peak& peak : peaks) {
    if (peak.score < least_score || chosen.size() == most) break;
    if (std::none_of(chosen.begin(), chosen.end(), [&](const Peak& p) { return is_same(p, peak); }))
      chosen.push_back(peak);
  }
  return chosen;
}

}  // namespace

Peaks correlate(const PointsRef& source, const PointsRef& target,
                const CorrelationOptions& options) {
  if (source.rows() == 0) return {};
  const int reach = options.reach_cells;
  const float farthest_m = source.leftCols<2>().rowwise().norm().maxCoeff();
  const Rasters rasters(target, options.cell_m, reach + rounded(farthest_m / options.cell_m) + 2);
  const int width = (2 * reach / kLanes + 1) * kLanes;

  std::vector<Peak> peaks;
  float least_score = 1;
  for (int yaw = 0; yaw < kYaws; ++yaw) {
    const double off_rad = std::remainder(yaw * kYawStepRad - options.yaw_rad, 2 * M_PI);
    if (std::abs(off_rad) > options.yaw_reach_rad + kYawStepRad) continue;
    const std::vector<int> scores = scores_for(yaw, source, rasters, options, width);
    for (int y = 1; y < 2 * reach; ++y) {
      for (int x = 1; x < 2 * reach; ++x) {
        const int& score = scores[y * width + x];
        if (score < least_score || !is_summit(&score, width)) continue;
        peaks.push_back({score, yaw, x - reach, y - reach});
        least_score = std::max(least_score, options.near_best * score);
      }
    }
  }

  peaks = distinct(std::move(peaks), least_score, options.most_peaks);
  Peaks rows(peaks.size(), 4);
  for (Eigen::Index i = 0; i < rows.rows(); ++i) {
    const auto& [score, yaw, x, y] = peaks[i];
    rows.row(i) << x * options.cell_m, y * options.cell_m, yaw * kYawStepRad,
        static_cast<float>(score) / (kHit * source.rows());
  }
  return rows;
}

}  // namespace mad_icp::mapping
