#include "kernels/market/dispatch.hpp"
#include "tests/support.hpp"

namespace couponx::tests {
namespace {

// A market without coupons, in which nobody orders twice in a day.
class PlainMarket {
 public:
  static constexpr int kLength = 6;

  PlainMarket() : at(slots.size, 1.0) {
    Draws draws(7);
    const auto drawn = [&] { return 0.2 + 0.01 * static_cast<double>(draws.below(100)); };
    for (double& odds : grid_.level_odds) odds = drawn();
    for (Index slot = slots.activity; slot < slots.size; ++slot) at[slot] = drawn();
    at[slots.habit] = 0.4;
    at[slots.habit_decay] = 0.7;
    at[slots.habit_carry] = 0.5;
    for (Index from = 0; from < market::kActive; ++from) {
      const auto row =
          std::span(at).subspan(slots.transition + from * market::kStates, market::kStates);
      double sum = 0;
      for (const double weight : row) sum += weight;
      for (double& weight : row) weight /= sum;
    }
  }

  // `trips` has a bit for each day with an order.
  double loglik(unsigned trips, std::span<double> gradient = {}) const {
    using market::Step;
    std::vector<Step> steps{{Step::kCondition}};
    std::int16_t since = 0;
    for (std::int16_t day = 0; day < kLength; ++day) {
      const bool travels = ((trips >> day) & 1U) != 0;
      steps.push_back({travels ? Step::kOrder : Step::kIdle, 0, day, since});
      if (travels) steps.push_back({Step::kRest, 0, day});
      since = travels ? 1 : since + (since > 0 ? 1 : 0);
    }
    const market::Model model{{}, slots, &grid_, at};
    std::vector<double> scratch;
    const market::Pass pass{&model, nullptr, nullptr, nullptr, steps, gradient, {}, &scratch, 0.1};
    return market::active_kernels().forward(pass).loglik;
  }

  market::Slots slots{0, kLength};
  std::vector<double> at;

 private:
  market::Grid grid_{};
};

}  // namespace

TEST_CASE("the forward algorithm's chances of all histories add up to one") {
  const PlainMarket plain;
  on_each_instruction_set([&] {
    double total = 0;
    for (unsigned trips = 0; trips < 1U << PlainMarket::kLength; ++trips) {
      total += std::exp(plain.loglik(trips));
    }
    CHECK(total == near(1));
  });
}

TEST_CASE("the forward algorithm's adjoint is the finite difference") {
  constexpr unsigned kTrips = 0b010011;
  const PlainMarket plain;
  on_each_instruction_set([&] {
    std::vector<double> gradient(plain.slots.size);
    plain.loglik(kTrips, gradient);
    for (Index slot = 0; slot < plain.slots.size; ++slot) {
      CAPTURE(slot);
      PlainMarket above = plain;
      PlainMarket below = plain;
      above.at[slot] += 1e-6;
      below.at[slot] -= 1e-6;
      CHECK(gradient[slot] == near((above.loglik(kTrips) - below.loglik(kTrips)) / 2e-6, 1e-7));
    }
  });
}

}  // namespace couponx::tests
