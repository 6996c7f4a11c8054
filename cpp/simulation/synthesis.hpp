// Synthetic orders for travelers who are issued coupons as the days go by.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "simulation/campaign.hpp"

namespace couponx::simulation {

// An order's code that matches no coupon.
inline constexpr Index kUnknownCode = -2;

struct IssuedCoupon {
  Index traveler;
  Group group;  // one coupon, as of its first day
  Index first_day;
  double covariates;  // the sum of their terms, as of day 0
  bool first_order_only;
  double viewed_on;  // a day, or infinite

  [[nodiscard]] Index last_day() const { return first_day + group.days_left; }
};

// What travelers do besides following the model, whatever their wallets hold.
struct Habits {
  double stacked_share = 0;       // of redemptions by hand: those with a second coupon or code
  double unknown_code_share = 0;  // of orders: those that use an unknown code instead
  double logit_per_day_left = 0;
};

// By traveler, then by day. A coupon is its place among those issued, kNoCoupon or kUnknownCode.
struct Orders {
  std::vector<Index> traveler;
  std::vector<Index> day;
  std::vector<double> fare;
  std::vector<Index> category;
  std::vector<Index> coupon;
  std::vector<Index> stacked;
};

// `coupons` are sorted by traveler, then by first day.
Orders synthesize(const Behaviour& behaviour, const Habits& habits,
                  std::span<const Traveler> travelers, std::span<const IssuedCoupon> coupons,
                  const Settings& settings, Workers& workers);

}  // namespace couponx::simulation
