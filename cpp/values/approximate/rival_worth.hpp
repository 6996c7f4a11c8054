// The worth of a wallet by the closed form of rivalry.hpp. It stands in for bands, which know
// nothing of categories and unlimited coupons.
#pragma once

#include <vector>

#include "values/approximate/rivalry.hpp"
#include "values/approximate/worth.hpp"

namespace couponx {

class RivalWorth {
 public:
  static bool is_needed(WalletView wallet);

  // Also guesses how many copies of each group will be spent.
  void solve(WalletView wallet, const Traveler& traveler, Worth& worth, std::vector<double>& spent);

 private:
  static double value_of_unlimited(WalletView wallet, const Traveler& traveler);

  Rivalry rivalry_;
  Wallet yesterday_;
  std::vector<double> held_;
};

}  // namespace couponx
