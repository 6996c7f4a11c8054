#include "tests/support.hpp"
#include "values/approximate/approximation.hpp"
#include "values/exact/valuation.hpp"

namespace couponx::tests {
namespace {

double exact_value(const Wallet& wallet, const Traveler& traveler, Bound bound = Bound::kLower) {
  Workers workers;
  Valuation valuation;
  valuation.bound = bound;
  valuation.sensitivity = 0.05;
  return wallet_value(wallet, traveler, valuation, Sweep::States::kReachable, workers);
}

}  // namespace

TEST_CASE("one coupon is worth its discount times the chance of a trip before it expires") {
  const Wallet wallet{{.terms = {.value = 5}, .days_left = 9}};
  CHECK(exact_value(wallet, {0.1, {3, 0}}) == near(5 * (1 - std::pow(0.9, 10))));
}

TEST_CASE("values follow the literal recursion") {
  Draws draws(2);
  for (int trial = 0; trial < 12; ++trial) {
    CAPTURE(trial);
    const Wallet wallet = draws.wallet(1 + trial % 4);
    const Traveler traveler{0.3, {trial % 2 == 0 ? 2.4 : 3.3, 0}};
    const double expected = LiteralValue(traveler)(wallet);
    on_each_instruction_set([&] { CHECK(exact_value(wallet, traveler) == near(expected)); });
  }
}

TEST_CASE("values follow the literal recursion when fares vary") {
  const Wallet wallet{{.terms = {.value = 8}, .days_left = 3, .count = 2},
                      {.terms = {.value = 20, .percent = 50}, .days_left = 2}};
  const Traveler traveler{0.4, {2.8, 0.7}};
  const double expected = LiteralValue(traveler)(wallet);
  on_each_instruction_set([&] { CHECK(exact_value(wallet, traveler) == near(expected, 1e-6)); });
}

TEST_CASE("the optimal value lies between its bounds, and the approximation near the exact value") {
  const Wallet wallet = Draws(3).wallet(6);
  const Traveler traveler{0.3, {3, 0.6}};
  const double lower = exact_value(wallet, traveler);
  const double optimal = exact_value(wallet, traveler, Bound::kOptimal);
  CHECK(lower < optimal);
  CHECK(optimal < exact_value(wallet, traveler, Bound::kUpper));
  Workers workers;
  CHECK(approximate_value(wallet, traveler, workers) == near(lower, 0.01));
}

}  // namespace couponx::tests
