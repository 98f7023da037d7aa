// The time limit of a scan, and where its time went.
#pragma once

#include <chrono>
#include <map>
#include <string>

namespace mad_icp {

class Deadline {
 public:
  explicit Deadline(double seconds = 0) : seconds_(seconds) {}  // 0 never passes
  [[nodiscard]] double elapsed_s() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }
  [[nodiscard]] bool passed() const { return !leaves(0); }
  // Whether work that cannot be cut short, and takes so long, would end in time.
  [[nodiscard]] bool leaves(double work_s) const {
    return seconds_ <= 0 || elapsed_s() + work_s <= seconds_;
  }
  // The same, or a later one that leaves so much time from now.
  [[nodiscard]] Deadline leaving(double work_s) const {
    Deadline later = *this;
    if (!leaves(work_s)) later.seconds_ = elapsed_s() + work_s;
    return later;
  }

 private:
  using Clock = std::chrono::steady_clock;

  Clock::time_point start_ = Clock::now();
  double seconds_;
};

using StageSeconds = std::map<std::string, double>;

// Adds its own lifetime to `total_s`.
class ScopedTimer {
 public:
  explicit ScopedTimer(double& total_s) : total_s_(total_s) {}
  ~ScopedTimer() { total_s_ += since_.elapsed_s(); }
  ScopedTimer(const ScopedTimer&) = delete;
  ScopedTimer& operator=(const ScopedTimer&) = delete;

 private:
  double& total_s_;
  Deadline since_;
};

}  // namespace mad_icp
