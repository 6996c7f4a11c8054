// The one way the core runs work on several threads, reports progress and is interrupted.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <thread>

namespace couponx {

// Threads live for one call only, so a forked child never waits for a pool that it lacks.
class Workers {
 public:
  // Called on the constructing thread a few times a second with the share of tasks done.
  // It stops the work by throwing.
  using Poll = std::function<void(double)>;
  using Task = std::function<void(std::int64_t task, int thread)>;

  explicit Workers(int threads = 1, Poll poll = {});

  [[nodiscard]] int threads() const { return threads_; }

  // Runs tasks 0..count-1 in any order and rethrows the first failure. For results that do not
  // depend on the thread count, each task writes its own slot and the caller adds them in order.
  void run(std::int64_t count, const Task& task);

  // Runs task(first, end) on consecutive ranges, of `length` each, that cover 0..count-1.
  void run_ranges(std::int64_t count, std::int64_t length,
                  const std::function<void(std::int64_t, std::int64_t)>& task) {
    run((count + length - 1) / length, [&](std::int64_t index, int /*thread*/) {
      task(index * length, std::min(count, (index + 1) * length));
    });
  }

  // Throws if the work was stopped. A task that can take long calls this as it goes.
  void checkpoint();

 private:
  using Clock = std::chrono::steady_clock;

  int threads_;
  Poll poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_poll_ = Clock::now();
  std::int64_t task_count_ = 1;
  std::atomic<std::int64_t> tasks_done_ = 0;
  std::atomic<bool> stopped_ = false;
};

}  // namespace couponx
