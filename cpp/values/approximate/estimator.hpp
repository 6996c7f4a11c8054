// The best estimate of a wallet's worth that a given amount of work buys.
#pragma once

#include "values/approximate/bands.hpp"
#include "values/approximate/rival_worth.hpp"
#include "values/approximate/worth.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

struct Appraisal {
  Worth banded;
  Worth best;
  double work = 0;
};

// Work is counted as in exact_worth.hpp.
class Estimator {
 public:
  // Serves `wallet` and its sub-wallets, on any day. Worth::value is sure to be set only
  // `with_value`.
  Estimator(WalletView wallet, const Traveler& traveler, bool with_value = false);

  // These three results last until the next call.
  const Worth& exact(WalletView wallet);
  // By bands, or by their stand-in for a wallet with rules that they lack.
  const Worth& banded(WalletView wallet, double work);
  // Exact if `work` allows, else banded.
  const Worth& quick(WalletView wallet, double work);

  // A small trial, which shows how much work the wallet deserves: the worse bands do, the more.
  Appraisal appraise(WalletView wallet);
  // Spends that work.
  void complete(WalletView wallet, Appraisal& appraisal);

 private:
  // Exact if `work` allows, else by bands, less their error on a coarser wallet.
  Worth refined(WalletView wallet, double work);

  Traveler traveler_;
  bool by_rivalry_;
  Bands bands_;
  RivalWorth rivals_;
  std::vector<double> spent_;  // by the last banded solution
  Sweep sweep_;
  Worth worth_;
};

}  // namespace couponx
