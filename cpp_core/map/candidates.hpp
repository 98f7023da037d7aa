// Recent scans, of which the best constrained becomes the next keyframe.
#pragma once

#include <deque>
#include <memory>

#include "motion/motion.hpp"
#include "tree/tree.hpp"

namespace mad_icp {

struct Candidate {
  std::shared_ptr<const Tree> tree;  // deskewed with the motion that was predicted
  std::shared_ptr<const Scan> scan;  // to build a better one from; null if that would be the same
  Motion motion;
};

class Candidates {
 public:
  explicit Candidates(bool by_information) : window_(by_information ? 10 : 1) {}

  void offer(Candidate candidate, const Matrix6& information);

  // Of the last few since the one taken before, the one whose covariance has the least determinant.
  Candidate take_best();

  void clear() { queue_.clear(); }

 private:
  struct Entry {
    Candidate candidate;
    double determinant;
    std::size_t number;
  };

  std::size_t window_;
  std::size_t offered_ = 0;
  std::deque<Entry> queue_;  // oldest and best first: one that a newer one beats can never win
};

}  // namespace mad_icp
