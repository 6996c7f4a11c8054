#include "base/threads.hpp"

#include <algorithm>
#include <exception>
#include <future>
#include <system_error>
#include <utility>
#include <vector>

namespace couponx {
namespace {

constexpr std::chrono::milliseconds kPollInterval{100};

// Unwinds the other threads once one has failed.
struct Stopped : std::exception {};

}  // namespace

Workers::Workers(int threads, Poll poll) : threads_(std::max(threads, 1)), poll_(std::move(poll)) {}

void Workers::checkpoint() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped();
  if (!poll_ || std::this_thread::get_id() != owner_) return;
  if (Clock::now() - last_poll_ < kPollInterval) return;
  poll_(static_cast<double>(tasks_done_.load()) / static_cast<double>(task_count_));
  last_poll_ = Clock::now();
}

void Workers::run(std::int64_t count, const Task& task) {
  task_count_ = std::max<std::int64_t>(count, 1);
  tasks_done_ = 0;
  std::atomic<std::int64_t> next = 0;
  std::exception_ptr failure;

  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      if (!stopped_.exchange(true)) failure = std::current_exception();
    }
  };
  const auto work = [&](int thread) {
    guarded([&] {
      for (std::int64_t index = next++; index < count; index = next++) {
        checkpoint();
        task(index, thread);
        ++tasks_done_;
      }
    });
  };

  std::vector<std::future<void>> helpers;
  for (int thread = 1; thread < std::min<std::int64_t>(threads_, count); ++thread) {
    try {
      helpers.push_back(std::async(std::launch::async, work, thread));
    } catch (const std::system_error&) {
      break;  // The system gives no more threads; those running share all the tasks.
    }
  }
  work(0);
  for (const std::future<void>& helper : helpers) {
    while (helper.wait_for(kPollInterval) != std::future_status::ready) {
      guarded([&] { checkpoint(); });
    }
  }
  stopped_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace couponx
