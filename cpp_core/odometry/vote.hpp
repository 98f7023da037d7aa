// Puts the motion of a scan to the vote of its objects, where its structure leaves that motion
// free.
#pragma once

#include <optional>

#include "objects/anchors.hpp"
#include "objects/consensus.hpp"
#include "registration/hypothesis_test.hpp"

namespace mad_icp {

// A scan that has been registered coarsely, and what else the vote goes by.
struct VoteInput {
  Anchor scan;
  const Registration& fit;
  Motion expected;  // without the scan's leaves
  double mean_range_m;
  bool starting;       // then the scan's twist is only that from the anchor to it
  bool was_tracking;   // the scan before
  bool was_contested;  // lately
  bool had_rival;      // lately
  bool is_carried;     // by an IMU
};

struct Vote {
  Consensus consensus;
  Motion motion;  // the winner, with the twist that the objects were deskewed by
  std::shared_ptr<const Objects> objects;
  Matrix6 free = Matrix6::Zero();          // the projection onto the motions that were voted on
  Matrix18 covariance = Matrix18::Zero();  // along those motions, if it starts or overrules
  bool is_binding = false;                 // else the leaves are better left to themselves
  bool doubts_leaves =
      false;  // those that face the free motions may all be of people, traffic or noise

  [[nodiscard]] bool is_contested() const { return consensus.has(MotionLabel::kMoving); }
  // The motion under which the objects lie where they would under the `other` one.
  [[nodiscard]] Motion equivalent_to(const Motion& other, double sweep_s) const;
};

// False if the leaves resist every motion well. That is quick to see.
bool may_need_vote(const VoteInput& input);

// Nothing if there is no need: many places hold the scan in each direction, or its structure does.
// Nothing either if the deadline passes first.
// Brings the `anchor` up to date: its objects, and its twist if that was wrong.
std::optional<Vote> hold_vote(const VoteInput& input, const Forest& forest, const Config& config,
                              const Deadline& deadline, Anchor& anchor, Cpu& cpu);

// The log odds that a vote which would overrule is right, and the `registered` motion wrong. The
// leaves have a say as far as they are sound.
double odds_of_overruling(const Vote& vote, const Motion& registered, const HypothesisTest& test,
                          double soundness);

}  // namespace mad_icp
