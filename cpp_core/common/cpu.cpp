#include "common/cpu.hpp"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

namespace mad_icp {

std::vector<const SimdLoops*> supported_loops() {
  std::vector<const SimdLoops*> supported;
#ifdef MAD_ICP_X86
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    supported.push_back(&avx512::kLoops);
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    supported.push_back(&avx2::kLoops);
#endif
  supported.push_back(&baseline::kLoops);
  return supported;
}

const SimdLoops& chosen_loops() {
  const char* variable =
      std::getenv("MAD_ICP_ISA");  // NOLINT(concurrency-mt-unsafe): we never set it
  const std::string wanted = variable != nullptr ? variable : "";
  std::string names;
  for (const SimdLoops* simd : supported_loops()) {
    if (wanted.empty() || wanted == simd->name) return *simd;
    names += std::string(names.empty() ? "" : ", ") + simd->name;
  }
  throw std::invalid_argument("MAD_ICP_ISA is '" + wanted + "': this processor has " + names);
}

int useful_threads(int wanted) {
  constexpr int kDefaultThreads = 4;  // the loops are too short for more, and Nav2 wants cores too
  return std::min(wanted > 0 ? wanted : kDefaultThreads, available_cores());
}

}  // namespace mad_icp
