// The test between two poses of a scan: which of them do more of its places prefer?
//
// It is a sign test. A place has one vote however many leaves it holds, so that nothing near and
// large decides. A leaf speaks for a pose if it fits there, and under the other pose it is off its
// surface or in free space. That it merely has no partner there says nothing, as the map has gaps.
// Votes both ways, as noise and traffic cast them, make a majority count for less.
#pragma once

#include <optional>
#include <vector>

#include "map/free_space.hpp"
#include "motion/sensor_test.hpp"
#include "registration/registration.hpp"
#include "registration/search_window.hpp"

namespace mad_icp {

// Whether they are within so many times the distance that registration can bridge.
bool is_same_place(const Motion& one, const Motion& other, const Config& config, double times = 1);

class HypothesisTest {
 public:
  // Of the problem it takes all but the source leaves, which it draws from `tree`.
  HypothesisTest(const Problem& problem, const Tree& tree, const SweepMotion& deskewed_by,
                 SearchWindow window);
  // The same test, by other leaves of the scan.
  [[nodiscard]] HypothesisTest by(SourceLeaves leaves) const;

  // The natural logarithms of the odds of `one` against `other`: by the scan, by the window, and by
  // both.
  [[nodiscard]] double evidence(const Motion& one, const Motion& other) const;
  [[nodiscard]] double prior(const Motion& one, const Motion& other) const {
    return window_.log_prior(one.pose) - window_.log_prior(other.pose);
  }
  [[nodiscard]] double log_odds(const Motion& one, const Motion& other) const {
    return evidence(one, other) + prior(one, other);
  }

  // Whether the scan clearly prefers `motion` to the nearest other places, each way along `way`.
  // That step moves the leaves by a metre.
  [[nodiscard]] bool is_distinct(const Motion& motion, const Vector6& way) const;

  [[nodiscard]] const SourceLeaves& leaves() const { return leaves_; }

 private:
  // The leaves under one hypothesis.
  struct Placement {
    Pose pose;
    std::vector<Leaf> leaves;
    std::vector<std::optional<float>> fits;
  };
  [[nodiscard]] Placement placed(const Motion& motion) const;
  [[nodiscard]] double evidence_of(const Placement& first, const Placement& second) const;

  Problem problem_;
  double mean_range_m_;
  SourceLeaves leaves_;
  std::vector<std::size_t> places_;  // of each leaf
  FreeSpace free_space_;
  SearchWindow window_;
};

}  // namespace mad_icp
