// The distribution of gain(S, p) on every traveler-day, over awareness, fare and category. It does
// not depend on the sensitivity. It does depend on the base rate, so it is found at several.
#pragma once

#include <span>

#include "base/threads.hpp"
#include "model/wallet_log.hpp"
#include "sensitivity/gain_levels.hpp"
#include "simulation/campaign.hpp"

namespace couponx::sensitivity {

struct TravelerDays {
  WalletLog wallets;                   // a record for each day with a coupon; its rates are unused
  std::span<const double> covariates;  // by group: the sum of their terms in the awareness logit
  std::span<const Index> row;          // by record: the distribution that it is added to
  std::span<const double> fare;        // by record: that of the day's trip, or NaN without one
  std::span<const Index> category;     // by record: that of the day's trip
  std::span<const double> rates;       // by traveler: `rate_count` base rates
  std::span<const double> top_gain;    // by traveler
  Index rate_count = 1;
  double exact_subsets = 0;
  double table_bytes = 0;  // the most for each thread
};

// All start at zero. Travelers share no row. The chance of no gain is left out.
struct Gains {
  std::span<double> means;   // by record and rate
  std::span<float> weights;  // by row, rate and level
  std::span<float> at_fare;  // the same at the fare of the trip; empty if not wanted
};

void find_gains(const simulation::Behaviour& behaviour, const TravelerDays& days,
                const Gains& gains, Workers& workers);

}  // namespace couponx::sensitivity
