// The value of one wallet, in every variant of the recursion.
#pragma once

#include <cstdint>
#include <optional>

#include "base/threads.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

// How the gain from a coupon raises the chance of a trip. See docs/value.md.
enum class Bound : std::uint8_t { kLower, kOptimal, kUpper };

struct Valuation {
  Bound bound = Bound::kLower;
  double sensitivity = 0;
  Index steps_per_day = 1;
  double step_discount = 1;
  Index trip_steps = 1;  // a trip pays in its last step, and no other trip starts before then
  // If set, coupons are chosen by a logit of this precision instead of optimally.
  std::optional<double> precision;
};

// The traveler's trip rate is the probability of a trip in one step.
double wallet_value(WalletView wallet, const Traveler& traveler, const Valuation& valuation,
                    Sweep::States states, Workers& workers);

}  // namespace couponx
