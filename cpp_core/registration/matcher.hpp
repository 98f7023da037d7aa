// Point-to-plane residuals of a scan's leaves against the local map.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "map/local_map.hpp"
#include "motion/motion.hpp"
#include "tree/source_leaves.hpp"

namespace mad_icp {

// A distance that grows with range, as the effect of an error in rotation does.
struct RangeThreshold {
  double metres;
  double ratio;
};

struct Overlap {
  double matched_share = 0;
  std::vector<double> by_keyframe;  // sums to the matched share
};

// How residuals are weighted.
struct Weighting {
  Loss loss;
  RangeThreshold kernel;
  bool with_motion = false;      // also the derivatives by twist and acceleration
  double unverified_weight = 0;  // from 0 to 1: how far leaves that are not verified count
  std::vector<Vector6> facing =
      {};  // if any, only verified leaves that face one of these motions count
};

struct Residuals {
  NormalEquations equations;  // for residuals whose standard deviation is 1 m
  Matrix6 metric;             // step' metric step is the sum of squared distances that leaves move
  double rms_m;
  double fitness;     // the share of the scan that lies on a like surface in the map
  Matrix3 confirmed;  // the sum of n n' over the verified leaves of that share
};

// Descending the trees is the costly part, so one data association serves several linearisations.
class Matcher {
 public:
  Matcher(const SourceLeaves& source, const Forest& forest, Cpu& cpu,
          Normals normals = Normals::kOfBoth);

  Overlap match(const Motion& motion,
                const RangeThreshold& radius);  // keeps pairs whose means are within it
  [[nodiscard]] Residuals linearize(const Motion& motion, const Weighting& weighting) const;

  // Whether the verified leaf of this index was matched to a like surface.
  [[nodiscard]] bool is_confirmed(std::size_t leaf) const;
  // From 0 to 1, how well each leaf lies on its best partner, if it has any. `deskewed` are the
  // leaves as they were matched.
  [[nodiscard]] std::vector<std::optional<float>> fits_of(const std::vector<Leaf>& deskewed,
                                                          const RangeThreshold& kernel) const;

 private:
  template <class Result, class Loop>
  std::vector<Result> for_each_chunk(const Loop& loop) const;

  const SourceLeaves& source_;
  const Forest& forest_;
  Cpu& cpu_;
  Normals normals_;
  Buffer<MatchBlock> matches_;
  Pose matched_at_ = Pose::Identity();
};

}  // namespace mad_icp
