#include <atomic>
#include <stdexcept>

#include "base/hashing.hpp"
#include "base/labels.hpp"
#include "base/threads.hpp"
#include "tests/support.hpp"

namespace couponx::tests {

TEST_CASE("workers cover every index once") {
  for (const int threads : {1, 3, 64}) {
    Workers workers(threads);
    std::vector<int> visits(1001);
    workers.run_ranges(std::ssize(visits), 7, [&](Index first, Index end) {
      for (Index i = first; i < end; ++i) ++visits[i];
    });
    CHECK(std::ranges::count(visits, 1) == 1001);
  }
}

TEST_CASE("a failure stops the other tasks, reaches the caller, and leaves the workers usable") {
  Workers workers(3);
  const auto fail_or_spin = [&](Index task, int /*thread*/) {
    if (task == 0) throw std::domain_error("first");
    while (true) workers.checkpoint();
  };
  CHECK_THROWS_AS(workers.run(100, fail_or_spin), std::domain_error);
  std::atomic<int> done = 0;
  workers.run(10, [&](Index /*task*/, int /*thread*/) { ++done; });
  CHECK(done == 10);
}

TEST_CASE("a poll that throws interrupts endless work") {
  Workers workers(2, [](double /*done*/) { throw std::range_error("interrupted"); });
  const auto spin = [&](Index /*task*/, int /*thread*/) {
    while (true) workers.checkpoint();
  };
  CHECK_THROWS_AS(workers.run(2, spin), std::range_error);
}

TEST_CASE("the mixer gives the first outputs of SplitMix64 from seed 0") {
  CHECK(mix(kGoldenRatio) == 0xe220a8397b1dcdafULL);
  CHECK(mix(2 * kGoldenRatio) == 0x6e789e6aa1b965f4ULL);
}

TEST_CASE("labels are numbered in order of first appearance") {
  Draws draws(1);
  std::map<Index, Index> code_of;
  std::vector<Index> labels;
  std::vector<Index> expected;
  std::vector<Index> offsets{0};
  std::string text;
  for (int row = 0; row < 5000; ++row) {
    labels.push_back((draws.below(900) - 450) * (Index{1} << 40));
    expected.push_back(code_of.emplace(labels.back(), std::ssize(code_of)).first->second);
    text += std::to_string(labels.back());
    offsets.push_back(std::ssize(text));
  }
  Workers workers(2);
  CHECK(label_codes(labels, workers).code == expected);
  CHECK(label_codes(text, offsets, workers).code == expected);
}

}  // namespace couponx::tests
