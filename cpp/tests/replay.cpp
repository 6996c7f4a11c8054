#include "replay/replay.hpp"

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

TEST_CASE("a replay ages, marks and spends the coupons of a wallet") {
  using Four = std::array<Index, 4>;
  using Two = std::array<Index, 2>;
  const Four order_days{1, 2, 3, 4};
  const Two order_range{0, 4};
  const std::array<double, 4> fares{20, 20, 20, 20};
  const std::array<bool, 4> wanted{true, true, true, true};
  // The second and the fourth order both name coupon 0.
  const std::array<Index, 5> first_claim{0, 0, 1, 1, 2};
  const Two zeros{};
  const Four no_category{-1, -1, -1, -1};
  OrderLog orders{};
  orders.first = order_range;
  orders.instant = orders.day = order_days;
  orders.fare = fares;
  orders.category = no_category;
  orders.wanted = wanted;
  orders.first_claim = first_claim;
  orders.claims = zeros;

  const Two coupon_range{0, 2};
  const Two codes{0, 1};
  const Two last_days{9, 6};
  const Two never{kNever, kNever};
  const std::array<double, 2> values{5, 8}, no_minimum{}, whole{100, 100}, once{1, 1};
  const std::array<bool, 2> no{};
  CouponLog coupons{};
  coupons.first = coupon_range;
  coupons.code = codes;
  coupons.start = coupons.start_day = coupons.scope = coupons.scope_start = zeros;
  coupons.expiry = coupons.last_day = last_days;
  coupons.value = values;
  coupons.min_spend = no_minimum;
  coupons.percent = whole;
  coupons.uses = once;
  coupons.auto_apply = coupons.is_public = coupons.first_order_only = no;
  coupons.viewed = coupons.viewed_day = never;

  Workers workers;
  const Replay found = replay(orders, coupons, {.horizon = 365, .max_wallet = 10}, workers);
  using enum Verdict;
  CHECK(found.verdict == std::vector{kRecord, kRecord, kRecord, kUsedTwice});
  const RecordBlock& records = found.blocks.at(0);
  CHECK(records.group_count == std::vector<Index>{2, 2, 1});
  CHECK(records.chosen == std::vector<Index>{-1, 0, -1});
  CHECK(records.groups.front().days_since_seen == -1);
  CHECK(records.groups.back().days_since_seen == 1);
  CHECK(records.groups.back().days_left == 3);
}

}  // namespace couponx::tests
