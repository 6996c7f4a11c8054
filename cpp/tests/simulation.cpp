#include "simulation/chain.hpp"
#include "simulation/simulator.hpp"
#include "tests/support.hpp"

namespace couponx::tests {
namespace {

constexpr Index kDays = 6;
constexpr Index kRuns = 40'000;

simulation::Cohort one_holder() {
  simulation::Cohort cohort;
  cohort.travelers = {{0.2, {3, 0.6}}};
  cohort.wallets = {Draws(5).wallet(3)};
  cohort.wallet_of = {0};
  cohort.first_salience = {0};
  cohort.salience.resize(3);
  return cohort;
}

simulation::Behaviour behaviour(double sensitivity) {
  simulation::Behaviour rules;
  rules.switches.unaware = true;
  rules.utility = {.discount = 0.5, .cost = 0.4};
  rules.awareness = {.intercept = -0.5, .seen = 1.5};
  rules.sensitivity = sensitivity;
  return rules;
}

simulation::Moments simulated(int threads) {
  Workers workers(threads);
  const simulation::Settings settings{.days = kDays, .seed = 1, .exact_subsets = 4096};
  return simulate(behaviour(0.1), one_holder(), settings, kRuns, false, workers).travelers[0];
}

}  // namespace

TEST_CASE("coupons add no trips for a traveler who is not sensitive to them") {
  Workers workers;
  const auto outcome = expect(behaviour(0), one_holder(), kDays, workers).travelers[0].tally;
  CHECK(outcome.trips == near(0.2 * kDays));
  CHECK(outcome.discount > 0);
}

TEST_CASE("simulated means are within four standard errors of the Markov chain's") {
  Workers workers;
  const auto exact = expect(behaviour(0.1), one_holder(), kDays, workers).travelers[0].tally;
  const auto errors_off = [](double sum, double squares, double expected) {
    const double mean = sum / kRuns;
    return std::abs(mean - expected) / std::sqrt((squares / kRuns - mean * mean) / kRuns);
  };
  on_each_instruction_set([&] {
    const simulation::Moments sums = simulated(1);
    CHECK(errors_off(sums.tally.trips, sums.trips_squared, exact.trips) < 4);
    CHECK(errors_off(sums.tally.discount, sums.discount_squared, exact.discount) < 4);
  });
}

TEST_CASE("a simulation has the same bits at any thread count") {
  CHECK(simulated(1).tally.discount == simulated(3).tally.discount);
}

}  // namespace couponx::tests
