#include <array>

#include "model/choice.hpp"
#include "model/lattice.hpp"
#include "tests/support.hpp"

namespace couponx::tests {

TEST_CASE("the moments of a log-normal fare agree with quadrature") {
  const Fares fares{.log_mean = 3, .log_sd = 0.7};
  for (const double cap : {2.0, 20.0, 900.0}) {
    const auto capped = [&](double z) { return std::min(cap, std::exp(3 + 0.7 * z)); };
    CHECK(fares.capped_mean(cap) == near(normal_mean(capped, 20'000), 1e-7));
  }
  CHECK(fares.at_least(std::exp(3.7)) == near(0.158655253931457));
}

TEST_CASE("spending a coupon subtracts its stride") {
  const std::array<Index, 3> counts{3, 2, 1};
  const Lattice lattice(counts);
  REQUIRE(lattice.size() == 4 * 3 * 2);
  for (Index state = 0; state < lattice.size(); ++state) {
    for (Index axis = 0; axis < 3; ++axis) {
      const Index kept = lattice.kept(state, axis);
      CHECK(((lattice.states[state].holds >> axis) & 1U) == (kept > 0));
      if (kept > 0) CHECK(lattice.kept(state - lattice.strides[axis], axis) == kept - 1);
    }
  }
}

TEST_CASE("a wallet's hash ignores the sign of zero, and nothing else") {
  const Wallet wallet{{.terms = {.value = 5}, .days_left = 3, .count = 2}};
  Wallet other = wallet;
  other[0].terms.min_spend = -0.0;
  CHECK(hash_wallet(other) == hash_wallet(wallet));
  std::swap(other[0].days_left, other[0].count);
  CHECK(hash_wallet(other) != hash_wallet(wallet));
}

TEST_CASE("the number of coupons noticed is binomial") {
  std::array<double, 4> chance{};
  noticed_counts(0.25, 0.75, 3, false, chance.data());
  CHECK(chance == std::array{27.0 / 64, 27.0 / 64, 9.0 / 64, 1.0 / 64});
  noticed_counts(0.25, 0.75, 3, true, chance.data());
  CHECK(chance == std::array{0.75, 0.0, 0.0, 0.25});
}

TEST_CASE("the attention nodes average over a normal shift") {
  for (const double spread : {0.3, 2.0, 8.0}) {
    double found = 0;
    for (const AttentionNode& node : attention_nodes(spread)) {
      found += node.weight * sigmoid(0.8 + node.shift);
    }
    const auto noticed = [&](double z) { return 1 / (1 + std::exp(-0.8 - spread * z)); };
    CHECK(found == near(normal_mean(noticed, 2000), 1e-6));
  }
}

}  // namespace couponx::tests
