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
  [[nodiscard]] bool passed() const { return seconds_ > 0 && elapsed_s() > seconds_; }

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
