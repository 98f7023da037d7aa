#include "mapping/pose_voting.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace mad_icp::mapping {
namespace {

constexpr int kYaws = 120;
constexpr float kYawStepRad = 2 * M_PI / kYaws;
constexpr int kNormalToleranceSteps = 4;
constexpr int kSide = 64;  // cells of the shifts that are tried
constexpr float kReachCells = 48;
constexpr std::size_t kSourceMarks = 300;
constexpr std::size_t kTargetMarks = 1200;
constexpr int kPeaksOfAYaw = 4;
constexpr int kSameCells = 3;  // peaks that are nearer than this, and than the next, are one
constexpr int kSameYawSteps = 4;
constexpr int kHeights = 128;  // of half a cell each

// A piece of upright surface, seen from above.
struct Mark {
  Eigen::Vector2f place;  // in cells
  int facing;             // in steps of yaw
};

struct Peak {
  int votes;
  int yaw;
  Eigen::Vector2i cell;
};

int wrapped(int yaw) { return ((yaw % kYaws) + kYaws) % kYaws; }

bool is_upright(const Surfels& surfels, Eigen::Index i) {
  return std::abs(surfels.normals(i, 2)) < 0.6F;
}

// One for each cell and side, so that a tall wall has no more votes than a low one.
std::vector<Mark> marks_of(const Surfels& surfels, float cell_m, std::size_t most) {
  VoxelIndex index(most);
  std::vector<Mark> marks;
  for (Eigen::Index i = 0; i < surfels.means.rows() && marks.size() < most; ++i) {
    const Eigen::Vector2f place = surfels.means.row(i).head<2>() / cell_m;
    if (!is_upright(surfels, i) || place.norm() > kReachCells) continue;
    const float angle = std::atan2(surfels.normals(i, 1), surfels.normals(i, 0));
    const int facing = wrapped(static_cast<int>(std::lround(angle / kYawStepRad)));
    Eigen::Vector3i key = voxel_of({place.x(), place.y(), 0}, 1);
    key.z() = wrapped(facing + kYaws / 12) / (kYaws / 6);
    if (static_cast<std::size_t>(index.insert(key)) == marks.size())
      marks.push_back({place, facing});
  }
  return marks;
}

using Ballot = std::array<std::uint16_t, kSide * kSide>;
using PlacesByFacing = std::array<std::vector<Eigen::Vector2f>, kYaws>;

Ballot votes_for(int yaw, const std::vector<Mark>& source, const PlacesByFacing& target) {
  const Eigen::Matrix2f rotation = Eigen::Rotation2Df(yaw * kYawStepRad).toRotationMatrix();
  Ballot votes{};
  for (const Mark& mark : source) {
    const Eigen::Vector2f from = (rotation * mark.place).array() - kSide / 2.0F;
    for (const Eigen::Vector2f& to : target[wrapped(mark.facing + yaw)]) {
      const Eigen::Vector2f shift = to - from;
      if (shift.minCoeff() >= 0 && shift.maxCoeff() < kSide)
        ++votes[static_cast<int>(shift.y()) * kSide + static_cast<int>(shift.x())];
    }
  }
  return votes;
}

// A peak is a corner of four cells, as the true shift may lie on a border.
void add_peaks(int yaw, const Ballot& votes, std::vector<Peak>& peaks) {
  Ballot sums{};
  for (int y = 1; y < kSide; ++y) {
    for (int i = y * kSide + 1; i < (y + 1) * kSide; ++i)
      sums[i] = votes[i] + votes[i - 1] + votes[i - kSide] + votes[i - kSide - 1];
  }
  for (int peak = 0; peak < kPeaksOfAYaw; ++peak) {
    std::uint16_t most = 0;
    for (const std::uint16_t sum : sums) most = std::max(most, sum);
    if (most == 0) return;
    const int best = std::find(sums.begin(), sums.end(), most) - sums.begin();
    const Eigen::Vector2i cell(best % kSide, best / kSide);
    peaks.push_back({most, yaw, cell});
    const Eigen::Array2i low = (cell.array() - kSameCells + 1).max(0);
    const Eigen::Array2i high = (cell.array() + kSameCells).min(kSide);
    for (int y = low.y(); y < high.y(); ++y)
      std::fill_n(&sums[y * kSide + low.x()], high.x() - low.x(), 0);
  }
}

bool is_same(const Peak& a, const Peak& b) {
  return std::min(wrapped(a.yaw - b.yaw), wrapped(b.yaw - a.yaw)) < kSameYawSteps &&
         (a.cell - b.cell).cwiseAbs().maxCoeff() < kSameCells;
}

// How much floor, in the first row, and ceiling there is at each height.
Eigen::Array<float, 2, kHeights> levels_of(const Surfels& surfels, float step_m) {
  Eigen::Array<float, 2, kHeights> levels = Eigen::Array<float, 2, kHeights>::Zero();
  for (Eigen::Index i = 0; i < surfels.means.rows(); ++i) {
    const float height = surfels.means(i, 2) / step_m + kHeights / 2.0F;
    if (is_upright(surfels, i) || height < 0 || height >= kHeights - 1) continue;
    const int below = static_cast<int>(height);
    const int side = surfels.normals(i, 2) > 0 ? 0 : 1;
    levels(side, below) += below + 1 - height;
    levels(side, below + 1) += height - below;
  }
  return levels;
}

double rise_m(const Surfels& source, const Surfels& target, float step_m) {
  const auto from = levels_of(source, step_m);
  const auto to = levels_of(target, step_m);
  std::pair<float, int> best = {0, 0};
  for (int rise = -kHeights / 2; rise <= kHeights / 2; ++rise) {
    const int shared = kHeights - std::abs(rise);
    const float votes =
        (from.middleCols(std::max(-rise, 0), shared) * to.middleCols(std::max(rise, 0), shared))
            .sum();
    if (votes > best.first) best = {votes, rise};
  }
  return best.second * step_m;
}

}  // namespace

std::vector<Pose> propose_poses(const Surfels& source, const Surfels& target,
                                const VotingOptions& options) {
  const std::vector<Mark> marks = marks_of(source, options.cell_m, kSourceMarks);
  PlacesByFacing places;
  for (const Mark& mark : marks_of(target, options.cell_m, kTargetMarks)) {
    for (int off = -kNormalToleranceSteps; off <= kNormalToleranceSteps; ++off)
      places[wrapped(mark.facing + off)].push_back(mark.place);
  }

  const int reach =
      static_cast<int>(std::min(options.yaw_reach_rad / kYawStepRad + 1, kYaws / 2.0F));
  const int first = static_cast<int>(std::lround(options.yaw_rad / kYawStepRad)) - reach;
  std::vector<Peak> peaks;
  for (int yaw = first; yaw < first + std::min(2 * reach + 1, kYaws); ++yaw)
    add_peaks(yaw, votes_for(yaw, marks, places), peaks);
  std::stable_sort(peaks.begin(), peaks.end(),
                   [](const Peak& a, const Peak& b) { return a.votes > b.votes; });

  const double height_m = rise_m(source, target, options.cell_m / 2);
  std::vector<Peak> chosen;
  std::vector<Pose> poses;
  for (const Peak& peak : peaks) {
    if (static_cast<int>(poses.size()) >= options.proposals) break;
    if (std::any_of(chosen.begin(), chosen.end(), [&](const Peak& p) { return is_same(p, peak); }))
      continue;
    chosen.push_back(peak);
    const Eigen::Vector2d shift = (peak.cell.array() - kSide / 2).cast<double>() * options.cell_m;
    poses.emplace_back(Eigen::Translation3d(shift.x(), shift.y(), height_m) *
                       Eigen::AngleAxisd(peak.yaw * kYawStepRad, Vector3::UnitZ()));
  }
  return poses;
}

}  // namespace mad_icp::mapping
