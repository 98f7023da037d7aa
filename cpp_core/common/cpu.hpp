// What the core computes with: threads, and the SIMD loops that this processor can run.
#pragma once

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

}  // namespace mad_icp
