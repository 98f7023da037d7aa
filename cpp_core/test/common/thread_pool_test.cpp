#include "common/thread_pool.hpp"

#include <gtest/gtest.h>

#include <chrono>
#include <stdexcept>

namespace mad_icp {
namespace {

using Pool = testing::TestWithParam<int>;
INSTANTIATE_TEST_SUITE_P(Threads, Pool, testing::Values(1, 2, 3, 2 * available_cores() + 5));

TEST_P(Pool, RunsEachTaskOnceInLoopAfterLoop) {
  ThreadPool pool(GetParam());
  for (std::size_t round = 0; round < 1000; ++round) {
    std::vector<int> calls(round % 40);
    if (round % 3 == 0) pool.wake();
    pool.for_each(calls.size(), [&](std::size_t i) { ++calls[i]; });
    ASSERT_EQ(calls, std::vector<int>(calls.size(), 1));
  }
}

// Each task waits for all the others, which only as many threads as tasks can satisfy.
TEST_P(Pool, EveryThreadTakesPartAlsoAfterASleep) {
  ThreadPool pool(GetParam());
  for (int round = 0; round < 3; ++round) {
    std::mutex mutex;
    std::condition_variable changed;
    int missing = pool.threads();
    pool.for_each(pool.threads(), [&](std::size_t /*i*/) {
      std::unique_lock lock(mutex);
      --missing;
      changed.notify_all();
      EXPECT_TRUE(changed.wait_for(lock, std::chrono::seconds(30), [&] { return missing == 0; }));
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

TEST_P(Pool, AnExceptionReachesTheCallerAndThePoolGoesOn) {
  ThreadPool pool(GetParam());
  for (std::size_t first_bad = 0; first_bad < 20; ++first_bad) {
    const auto task = [&](std::size_t i) {
      if (i >= first_bad) throw std::out_of_range("a bad task");
    };
    EXPECT_THROW(pool.for_each(20, task), std::out_of_range);
    std::vector<int> calls(20);
    pool.for_each(calls.size(), [&](std::size_t i) { ++calls[i]; });
    EXPECT_EQ(calls, std::vector<int>(20, 1));
  }
}

TEST_P(Pool, ALoopInsideATaskStaysOnItsThread) {
  ThreadPool pool(GetParam());
  std::vector<int> calls(50 * 7);
  pool.for_each(50, [&](std::size_t outer) {
    const auto thread = std::this_thread::get_id();
    pool.for_each(7, [&](std::size_t inner) {
      EXPECT_EQ(std::this_thread::get_id(), thread);
      ++calls[7 * outer + inner];
    });
  });
  EXPECT_EQ(calls, std::vector<int>(calls.size(), 1));
}

TEST_P(Pool, CanEndBeforeItsThreadsHaveStarted) {
  for (int round = 0; round < 20; ++round) EXPECT_EQ(ThreadPool(GetParam()).threads(), GetParam());
}

}  // namespace
}  // namespace mad_icp
