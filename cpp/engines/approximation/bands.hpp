// A wallet cut into bands of face value, each a queue that is spent earliest expiry first.
#pragma once

#include <span>
#include <vector>

#include "core/traveler.hpp"
#include "core/wallet.hpp"
#include "engines/approximation/fare_excess.hpp"

namespace couponx {

class Bands {
 public:
  Bands(WalletView wallet, const Traveler& traveler);

  // V of the sub-wallet on the day after `day`, and each group's cost on `day`.
  double solve(std::span<const Index> kept, Index day, std::span<double> costs);

 private:
  struct Entry {
    Index group;
    Index days;
    double base;
    double reach;
    double overlap = 1;
    double marginal = 0;
    double unspent = 1;
    bool first = true;
  };
  struct Step {
    float gain;
    float slope;
  };

  double solve_band(double low, double high, std::span<const Index> kept, Index day,
                    std::span<double> costs);

  Wallet wallet_;
  Traveler traveler_;
  FareExcess excess_;
  std::vector<Index> order_;
  std::vector<double> eligible_;
  std::vector<double> edges_;
  std::vector<Entry> queue_;
  std::vector<Step> steps_;
};

}  // namespace couponx
