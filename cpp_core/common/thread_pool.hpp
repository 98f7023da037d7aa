// A parallel loop whose threads sleep between scans.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

namespace mad_icp {

// The cores that this process may run on.
int available_cores();

class ThreadPool {
 public:
  explicit ThreadPool(int threads);  // the caller's thread is one of them
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  [[nodiscard]] int threads() const { return static_cast<int>(shares_.size()); }

  // Calls `task(i)` for each i below `count`. Which thread does which is left to chance, so tasks
  // write to places of their own. A loop inside a task runs on that task's thread.
  template <class Task>
  void for_each(std::size_t count, const Task& task) {
    if (count < 2 || workers_.empty() || in_loop_) {
      for (std::size_t i = 0; i < count; ++i) task(i);
      return;
    }
    run(count, &task,
        [](const void* erased, std::size_t i) { (*static_cast<const Task*>(erased))(i); });
  }

  // Lets the threads wake while the caller prepares their first loop.
  void wake();

 private:
  using Call = void (*)(const void*, std::size_t);
  // Each thread starts on the same share of every loop, where its cache holds the data.
  struct alignas(64) Share {
    std::atomic<std::size_t> next{0};
    std::size_t end = 0;
  };

  void run(std::size_t count, const void* task, Call call);
  void work(std::size_t own_share);
  void serve(std::size_t own_share);

  std::vector<Share> shares_;
  std::vector<std::thread> workers_;
  const void* task_ = nullptr;
  Call call_ = nullptr;
  bool in_loop_ = false;
  std::exception_ptr failure_;
  std::atomic<unsigned> generation_{0};
  std::atomic<int> working_{0};
  std::atomic<int> sleeping_{0};
  std::atomic<bool> open_{false};  // whether threads may still join the loop
  std::atomic<bool> stopping_{false};
  std::mutex mutex_;
  std::condition_variable woken_;
};

}  // namespace mad_icp
