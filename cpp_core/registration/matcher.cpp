#include "registration/matcher.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

constexpr std::size_t kBlocksInChunk = 4;
constexpr float kSameSurface = 0.9F;  // the cosine under which a door frame is not its wall

template <int N>
Eigen::Matrix<double, N, 1> widened(const float (&values)[N]) {
  return Eigen::Map<const Eigen::Matrix<float, N, 1>>(values).template cast<double>();
}

Matrix6 symmetric(const Eigen::Matrix<double, 21, 1>& upper) {
  Matrix6 matrix;
  for (int row = 0, i = 0; row < 6; ++row) {
    for (int col = row; col < 6; ++col, ++i) matrix(row, col) = matrix(col, row) = upper[i];
  }
  return matrix;
}

Matrix6 displacement_metric(const Eigen::Matrix<double, 10, 1>& m) {
  const Matrix3 second =
      (Matrix3() << m[4], m[5], m[6], m[5], m[7], m[8], m[6], m[8], m[9]).finished();
  const Matrix3 first = skew(m.segment<3>(1));
  return (Matrix6() << m[0] * Matrix3::Identity(), -first, first,
          second.trace() * Matrix3::Identity() - second)
      .finished();
}

// Adds the chunks up in their order, so that the threads leave no trace in the result.
template <int N, class Member>
Eigen::Matrix<double, N, 1> total(const std::vector<LinearSums>& chunks, const Member& member) {
  Eigen::Matrix<double, N, 1> sum = Eigen::Matrix<double, N, 1>::Zero();
  for (const LinearSums& chunk : chunks) sum += widened<N>(*member(chunk));
  return sum;
}

// A leaf measured at time t moves by pose + t * twist + t^2 / 2 * acceleration.
NormalEquations assemble(const std::vector<LinearSums>& chunks, int powers,
                         const Matrix6& to_matched) {
  constexpr std::array<double, 3> kFactor = {1, 1, 0.5};
  NormalEquations equations;
  for (Eigen::Index power = 0; power < 2 * powers - 1; ++power) {
    const Matrix6 moment =
        to_matched.transpose() *
        symmetric(total<21>(chunks, [&](const LinearSums& s) { return &s.hessian[power]; })) *
        to_matched;
    for (Eigen::Index i = std::max<Eigen::Index>(0, power - powers + 1); i <= power && i < powers;
         ++i) {
      equations.hessian.block<6, 6>(6 * i, 6 * (power - i)) =
          kFactor[i] * kFactor[power - i] * moment;
    }
    if (power >= powers) continue;
    equations.gradient.segment<6>(6 * power) =
        kFactor[power] * to_matched.transpose() *
        total<6>(chunks, [&](const LinearSums& s) { return &s.gradient[power]; });
  }
  // Sums in single precision could otherwise leave the matrix slightly indefinite.
  equations.hessian.diagonal() *= 1 + 2e-6;
  return equations;
}

using BlockArray = Eigen::Array<float, kBlockSize, 1>;

// How well each leaf lies on its partner among these matches. It is negative without a partner.
BlockArray fits_among(const MatchBlock& matches, const Eigen::Array<float, kBlockSize, 3>& means,
                      const BlockArray& widths_per_m) {
  BlockArray fits;
  for (int i = 0; i < kBlockSize; ++i) {
    const float height_m = matches.normal[0][i] * means(i, 0) + matches.normal[1][i] * means(i, 1) +
                           matches.normal[2][i] * means(i, 2) - matches.offset[i];
    const float widths = height_m * widths_per_m[i];
    const float root = 1 / (1 + widths * widths);
    // A normal that is not verified may just be wrong.
    const float agreement = matches.agreement[i] < 0 ? 1 : matches.agreement[i];
    const float likeness = agreement > kSameSurface ? agreement - kSameSurface : 0;
    fits[i] = likeness / (1 - kSameSurface) * root * root - (matches.weight[i] == 0 ? 2.0F : 0.0F);
  }
  return fits;
}

}  // namespace

Matcher::Matcher(const SourceLeaves& source, const Forest& forest, Cpu& cpu, Normals normals)
    : source_(source),
      forest_(forest),
      cpu_(cpu),
      normals_(normals),
      matches_(source.blocks.size() * forest.size()) {}

// Calls `loop(first block, blocks, result)` in parallel.
template <class Result, class Loop>
std::vector<Result> Matcher::for_each_chunk(const Loop& loop) const {
  const std::size_t blocks = source_.blocks.size();
  std::vector<Result> results((blocks + kBlocksInChunk - 1) / kBlocksInChunk);
  cpu_.pool.for_each(results.size(), [&](std::size_t chunk) {
    const std::size_t first = chunk * kBlocksInChunk;
    loop(first, static_cast<int>(std::min(kBlocksInChunk, blocks - first)), results[chunk]);
  });
  return results;
}

Overlap Matcher::match(const Motion& motion, const RangeThreshold& radius) {
  matched_at_ = motion.pose;
  std::vector<KeyframeView> views;
  views.reserve(forest_.size());
  for (const Keyframe& keyframe : forest_) {
    views.push_back({keyframe.tree->nodes.data(), keyframe.tree->leaves.data(),
                     to_rigid(keyframe.pose.inverse() * motion.pose), keyframe.is_shared});
  }
  const MatchTask task = {views.data(),
                          static_cast<int>(views.size()),
                          motion.sweep_motion(),
                          static_cast<float>(radius.metres),
                          static_cast<float>(radius.ratio),
                          normals_};
  const auto chunks = for_each_chunk<MatchCounts>([&](std::size_t first, int blocks,
                                                      MatchCounts& counts) {
    cpu_.simd.match(task, &source_.blocks[first], blocks, &matches_[first * views.size()], counts);
  });

  Overlap overlap = {0, std::vector<double>(views.size())};
  const auto count = static_cast<double>(source_.count);
  for (const MatchCounts& counts : chunks) {
    overlap.matched_share += counts.matched;
    for (std::size_t k = 0; k < views.size(); ++k)
      overlap.by_keyframe[k] += counts.supplied[k] / count;
  }
  overlap.matched_share /= count;
  return overlap;
}

bool Matcher::is_confirmed(std::size_t leaf) const {
  const MatchBlock* first = &matches_[leaf / kBlockSize * forest_.size()];
  return std::any_of(first, first + forest_.size(), [&](const MatchBlock& matches) {
    return matches.weight[leaf % kBlockSize] > 0 &&
           matches.agreement[leaf % kBlockSize] > kLikeSurfaces;
  });
}

std::vector<std::optional<float>> Matcher::fits_of(const std::vector<Leaf>& deskewed,
                                                   const RangeThreshold& kernel) const {
  std::vector<std::optional<float>> fits(deskewed.size());
  cpu_.pool.for_each(source_.blocks.size(), [&](std::size_t block) {
    const std::size_t first = block * kBlockSize;
    const std::size_t count = std::min<std::size_t>(kBlockSize, deskewed.size() - first);
    Eigen::Array<float, kBlockSize, 3> means = Eigen::Array<float, kBlockSize, 3>::Zero();
    for (std::size_t i = 0; i < count; ++i) means.row(i) = as_vector(deskewed[first + i].mean);
    const BlockArray per_m =
        1 / (kernel.metres + kernel.ratio * means.square().rowwise().sum().sqrt());
    BlockArray best = BlockArray::Constant(-1);
    for (std::size_t k = 0; k < forest_.size(); ++k)
      best = best.max(fits_among(matches_[block * forest_.size() + k], means, per_m));
    for (std::size_t i = 0; i < count; ++i) {
      if (best[i] >= 0) fits[first + i] = best[i];
    }
  });
  return fits;
}

Residuals Matcher::linearize(const Motion& motion, const Weighting& weighting) const {
  const Pose moved = matched_at_.inverse() * motion.pose;
  const Matrix6 to_matched = adjoint(moved);
  LinearizeTask task{};
  task.keyframe_count = static_cast<int>(forest_.size());
  task.moved = to_rigid(moved);
  task.sweep = motion.sweep_motion();
  task.loss = weighting.loss;
  task.kernel_m = static_cast<float>(weighting.kernel.metres);
  task.kernel_ratio = static_cast<float>(weighting.kernel.ratio);
  task.least_weight = static_cast<float>(kUnverifiedWeight * weighting.unverified_weight);
  task.unlike_weight = static_cast<float>(0.1 + 0.9 * weighting.unverified_weight);
  task.powers = weighting.with_motion ? 3 : 1;
  for (const Vector6& direction : weighting.facing) {
    Eigen::Map<Eigen::Matrix<float, 6, 1>>(task.facing[task.facing_count++]) =
        (to_matched * direction).cast<float>();
  }
  const auto chunks =
      for_each_chunk<LinearSums>([&](std::size_t first, int blocks, LinearSums& sums) {
        cpu_.simd.linearize(task, &source_.blocks[first], blocks, &matches_[first * forest_.size()],
                            sums);
      });

  const Matrix6 metric =
      displacement_metric(total<10>(chunks, [](const LinearSums& s) { return &s.metric; }));
  const Vector6 c = total<6>(chunks, [](const LinearSums& s) { return &s.confirmed; });
  double fitting = 0;
  double error2 = 0;
  for (const LinearSums& sums : chunks) {
    fitting += sums.fitting;
    error2 += sums.error2;
  }
  return {assemble(chunks, task.powers, to_matched), to_matched.transpose() * metric * to_matched,
          std::sqrt(error2 / (metric(0, 0) + 1e-9)), fitting / source_.weight,
          (Matrix3() << c[0], c[1], c[2], c[1], c[3], c[4], c[2], c[4], c[5]).finished()};
}

}  // namespace mad_icp
