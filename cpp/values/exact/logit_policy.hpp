// The entropy-regularised policy: each option is chosen by a logit in its discount less its cost.
#pragma once

#include <cmath>
#include <vector>

#include "base/threads.hpp"
#include "model/fare_grid.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

class LogitPolicy {
 public:
  LogitPolicy(WalletView wallet, const Traveler& traveler, double precision)
      : wallet_(wallet), scopes_(traveler.categories.scopes), precision_(precision) {
    classify_trips(wallet, traveler.categories, classes_);
    grid_.build(wallet, traveler.fares, std::abs(precision), kMostPanels);
  }

  // In place of the value kernel: out[i] = values[i] + the mean gain under this policy. Any coupon
  // may be spent, so the sweep must hold all states.
  void step(Sweep& sweep, double* out, Workers& workers);

 private:
  static constexpr Index kMostPanels = 512;

  struct Held {
    Terms terms;
    double cost;
  };

  [[nodiscard]] double gain(double fare) const;

  WalletView wallet_;
  Scopes scopes_;
  double precision_;
  std::vector<TripClass> classes_;
  FareGrid grid_;
  std::vector<Held> held_;
};

}  // namespace couponx
