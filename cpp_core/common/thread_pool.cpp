#include "common/thread_pool.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#ifdef __linux__
#include <sched.h>
#endif

namespace mad_icp {
namespace {

// A scan is dozens of loops of some microseconds each, and waking a thread takes longer than one.
// So a thread looks out for the next loop for this long before it sleeps.
constexpr std::chrono::microseconds kWatchTime{50};

// Waits actively. False if the time ran out.
template <class Condition>
bool watch(const Condition& holds) {
  const auto until = std::chrono::steady_clock::now() + kWatchTime;
  while (!holds()) {
    if (std::chrono::steady_clock::now() > until) return false;
  }
  return true;
}

}  // namespace

int available_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

ThreadPool::ThreadPool(int threads) : shares_(std::max(threads, 1)) {
  for (std::size_t i = 1; i < shares_.size(); ++i) workers_.emplace_back([this, i] { serve(i); });
}

ThreadPool::~ThreadPool() {
  stopping_ = true;
  wake();
  for (std::thread& worker : workers_) worker.join();
}

void ThreadPool::wake() {
  ++generation_;
  if (sleeping_ == 0) return;
  {
    const std::scoped_lock lock(mutex_);
  }  // a thread about to sleep has now begun to
  woken_.notify_all();
}

void ThreadPool::run(std::size_t count, const void* task, Call call) {
  task_ = task;
  call_ = call;
  for (std::size_t i = 0; i < shares_.size(); ++i) {
    shares_[i].next.store(count * i / shares_.size(), std::memory_order_relaxed);
    shares_[i].end = count * (i + 1) / shares_.size();
  }
  in_loop_ = true;
  open_ = true;
  wake();
  work(0);
  // Only threads that joined are waited for: one that found no core in time holds nothing up.
  open_ = false;
  while (!watch([&] { return working_ == 0; })) std::this_thread::yield();
  in_loop_ = false;
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::work(std::size_t own_share) {
  try {
    for (std::size_t offset = 0; offset < shares_.size(); ++offset) {
      Share& share = shares_[(own_share + offset) % shares_.size()];
      for (std::size_t i = share.next++; i < share.end; i = share.next++) call_(task_, i);
    }
  } catch (...) {
    const std::scoped_lock lock(mutex_);
    failure_ = std::current_exception();
  }
}

void ThreadPool::serve(std::size_t own_share) {
  for (unsigned seen = 0; !stopping_;) {
    const auto called = [&] { return generation_ != seen || stopping_; };
    if (!watch(called)) {
      std::unique_lock lock(mutex_);
      ++sleeping_;
      woken_.wait(lock, called);
      --sleeping_;
    }
    seen = generation_;
    ++working_;
    if (open_) work(own_share);
    --working_;
  }
}

}  // namespace mad_icp
