#include "map/candidates.hpp"

#include <utility>

namespace mad_icp {

void Candidates::offer(Candidate candidate, const Matrix6& information) {
  const double determinant = log_determinant(information + 1e-6 * Matrix6::Identity());
  while (!queue_.empty() && queue_.back().determinant <= determinant) queue_.pop_back();
  queue_.push_back({std::move(candidate), determinant, ++offered_});
  while (queue_.front().number + window_ <= offered_) queue_.pop_front();
}

Candidate Candidates::take_best() {
  Candidate best = std::move(queue_.front().candidate);
  queue_.pop_front();
  return best;
}

}  // namespace mad_icp
