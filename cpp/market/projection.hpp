// Expected trips and redemptions over the coming days, from each traveler's state.
#pragma once

#include "base/threads.hpp"
#include "market/day_by_day.hpp"

namespace couponx::market {

inline constexpr Index kCells = kActive * kLevels;

enum Tallied : std::uint8_t { kTrips, kRedemptions, kDiscount, kTallies };

struct Outset {
  Holders holders;
  // By lot.
  std::span<const double> left;
  std::span<const Index> seen_on;
  // By traveler.
  std::span<const Index> first_day;
  std::span<const Index> redemptions;
  std::span<const Index> days_since_trip;
  std::span<const Index> recent_trips;
  std::span<const double> chances;  // then by model, active state and level
};

// Each ends in an axis of Tallied. Models are classes of traveler, so the last two sum over them.
struct Projection {
  std::vector<double> by_traveler;  // then by model
  std::vector<double> by_day;
  std::vector<double> by_lot;
};

Projection project(const Outset& outset, const Setting& setting, std::span<const Model> models,
                   Index days, Workers& workers);

}  // namespace couponx::market
