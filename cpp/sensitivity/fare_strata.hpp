// A coarse rule over the fare, cheap enough to apply on every traveler-day.
#pragma once

#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx::sensitivity {

struct FareStratum {
  double fare;  // the mean within it
  double chance;
};

// No coupon becomes eligible or reaches its cap inside a stratum, so mean discounts are exact.
std::vector<FareStratum> fare_strata(WalletView wallet, const Fares& fares);

}  // namespace couponx::sensitivity
