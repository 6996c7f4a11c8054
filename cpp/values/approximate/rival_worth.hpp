// The worth of a wallet by the closed form of rivalry.hpp. It stands in for bands, which know
// nothing of categories and unlimited coupons.
#pragma once

#include <vector>

#include "values/approximate/rivalry.hpp"
#include "values/approximate/worth.hpp"

namespace couponx {

class RivalWorth {
 public:
  // Without `with_value`, which takes far longer, only marginal values are found.
  explicit RivalWorth(bool with_value) : with_value_(with_value) {}

  static bool is_needed(WalletView wallet);

  // Also guesses how many copies of each group will be spent.
  void solve(WalletView wallet, const Traveler& traveler, Worth& worth, std::vector<double>& spent);

 private:
  double integrate_marginals(WalletView wallet, const Traveler& traveler,
                             std::span<double> marginals);
  static double value_if_unlimited(Wallet lasting, const Traveler& traveler);

  bool with_value_;
  Rivalry rivalry_;
  Wallet yesterday_;
  std::vector<double> held_;
};

}  // namespace couponx
