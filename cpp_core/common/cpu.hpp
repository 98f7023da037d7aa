// What the core computes with: threads, and the SIMD loops that this processor can run.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "common/thread_pool.hpp"
#include "simd/loops.hpp"

namespace mad_icp {

// Fastest first.
std::vector<const SimdLoops*> supported_loops();

// The fastest, or those that the environment variable MAD_ICP_ISA names.
const SimdLoops& chosen_loops();

// The threads to start when `wanted` are allowed; 0 leaves the choice to us.
int useful_threads(int wanted);

struct Cpu {
  explicit Cpu(int threads, const SimdLoops& simd = chosen_loops()) : pool(threads), simd(simd) {}
  ThreadPool pool;
  const SimdLoops& simd;
};

class Deadline {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Deadline(double seconds = 0) : seconds_(seconds) {}  // 0 never passes
  [[nodiscard]] double elapsed_s() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }
  [[nodiscard]] bool passed() const { return seconds_ > 0 && elapsed_s() > seconds_; }

 private:
  Clock::time_point start_ = Clock::now();
  double seconds_;
};

}  // namespace mad_icp
