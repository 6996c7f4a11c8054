#include <array>
#include <numeric>
#include <tuple>

#include "replay/log_order.hpp"
#include "tests/support.hpp"

namespace couponx::tests {

TEST_CASE("a log is put in the order of a stable sort by traveler and keys") {
  Draws draws(6);
  std::vector<Index> traveler;
  std::vector<Index> time;
  std::vector<Index> number;
  for (int row = 0; row < 3000; ++row) {
    traveler.push_back(row % 2 == 0 ? 7 : draws.below(400));
    time.push_back(draws.below(20) - 10);
    number.push_back(draws.below(3));
  }
  std::vector<Index> expected(traveler.size());
  std::iota(expected.begin(), expected.end(), 0);
  std::ranges::stable_sort(
      expected, {}, [&](Index row) { return std::tuple(traveler[row], time[row], number[row]); });
  const std::array<std::span<const Index>, 2> keys{time, number};
  Workers workers(2);
  CHECK(log_order(traveler, 400, keys, workers) == expected);
}

}  // namespace couponx::tests
