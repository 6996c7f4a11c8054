// Synthetic orders for travelers who are issued coupons as the days go by.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "simulation/campaign.hpp"

namespace couponx::simulation {

struct IssuedCoupon {
  Index traveler;
  Terms terms;
  Index first_day;
  Index last_day;
  double covariates;  // the sum of their terms, as of day 0
};

// By traveler, then by day.
struct Orders {
  std::vector<Index> traveler;
  std::vector<Index> day;
  std::vector<double> fare;
  std::vector<Index> coupon;  // its place among those issued, or kNoCoupon
};

// `coupons` are sorted by traveler, then by first day.
Orders synthesize(const Behaviour& behaviour, std::span<const Traveler> travelers,
                  std::span<const IssuedCoupon> coupons, const Settings& settings,
                  Workers& workers);

}  // namespace couponx::simulation
