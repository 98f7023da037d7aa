// A vector that does not clear what it is about to be filled with.
#pragma once

#include <memory>
#include <utility>
#include <vector>

namespace mad_icp {

template <class T>
struct UnclearedAllocator : std::allocator<T> {
  template <class U>
  struct rebind {  // NOLINT(readability-identifier-naming): the standard's name
    using other = UnclearedAllocator<U>;  // NOLINT(readability-identifier-naming)
  };

  template <class U>
  void construct(U* place) {
    ::new (static_cast<void*>(place)) U;
  }

  template <class U, class Value>
  void construct(U* place, Value&& value) {
    ::new (static_cast<void*>(place)) U(std::forward<Value>(value));
  }
};

template <class T>
using Buffer = std::vector<T, UnclearedAllocator<T>>;

}  // namespace mad_icp
