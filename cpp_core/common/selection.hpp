// Picks indices by a test whose outcome a processor cannot predict.
#pragma once

#include <cstdint>

#include "common/buffer.hpp"
#include "simd/loops.hpp"

namespace mad_icp {

using Indices = Buffer<std::uint32_t>;

// One of `chunks` like parts of the indices below `size`.
inline Span chunk_of(std::size_t size, std::size_t chunk, std::size_t chunks) {
  return {static_cast<std::uint32_t>(size * chunk / chunks),
          static_cast<std::uint32_t>(size * (chunk + 1) / chunks)};
}

// Where each list begins if they are joined, and last where they end.
inline std::vector<std::size_t> starts_of(const std::vector<Indices>& lists) {
  std::vector<std::size_t> starts = {0};
  for (const Indices& list : lists) starts.push_back(starts.back() + list.size());
  return starts;
}

// `a && b`, without a branch.
inline bool both(bool a, bool b) {
  return (static_cast<unsigned>(a) & static_cast<unsigned>(b)) != 0;
}

// Fills `chosen` with the indices in `span` that pass. It takes no branch on the outcome, so a loop
// over `chosen` is faster than an `if` in a loop over all.
template <class Test>
const Indices& select(Span span, Indices& chosen, const Test& passes) {
  chosen.clear();
  chosen.resize(span.end - span.begin);
  std::size_t count = 0;
  for (std::uint32_t i = span.begin; i < span.end; ++i) {
    chosen[count] = i;
    count += static_cast<std::size_t>(passes(i));
  }
  chosen.resize(count);
  return chosen;
}

// The same for the indices below `size`, and the others go to `failed`.
template <class Test>
void partition(std::size_t size, Indices& passed, Indices& failed, const Test& passes) {
  passed.resize(size);
  failed.resize(size);
  std::size_t count = 0;
  for (std::uint32_t i = 0; i < size; ++i) {
    passed[count] = failed[i - count] = i;
    count += static_cast<std::size_t>(passes(i));
  }
  passed.resize(count);
  failed.resize(size - count);
}

}  // namespace mad_icp
