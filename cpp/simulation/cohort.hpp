// Many travelers, each with one of a set of wallets, and what a campaign does to them.
#pragma once

#include <algorithm>
#include <vector>

#include "simulation/campaign.hpp"

namespace couponx::simulation {

struct Cohort {
  std::vector<Traveler> travelers;
  std::vector<Wallet> wallets;
  std::vector<Index> wallet_of;
  std::vector<Index> first_salience;  // each traveler's place in `salience`
  std::vector<Salience> salience;

  [[nodiscard]] Index size() const { return std::ssize(travelers); }

  void load(Index traveler, Holder& holder) const {
    holder.traveler = travelers[traveler];
    holder.wallet = wallets[wallet_of[traveler]];
    const auto first = salience.begin() + first_salience[traveler];
    holder.salience.assign(first, first + std::ssize(holder.wallet));
  }
};

// Of one day, one run, or many.
struct Tally {
  double trips = 0;
  double redemptions = 0;
  double redeemed_value = 0;
  double discount = 0;

  void add(const Tally& other, double weight = 1) {
    trips += weight * other.trips;
    redemptions += weight * other.redemptions;
    redeemed_value += weight * other.redeemed_value;
    discount += weight * other.discount;
  }
};

// Over one traveler's runs.
struct Moments {
  Tally tally;
  double expired = 0;  // uses
  double trips_squared = 0;
  double redeemed_value_squared = 0;
  double discount_squared = 0;
  double trips_by_redeemed_value = 0;

  void add(const Moments& other) {
    tally.add(other.tally);
    expired += other.expired;
    trips_squared += other.trips_squared;
    redeemed_value_squared += other.redeemed_value_squared;
    discount_squared += other.discount_squared;
    trips_by_redeemed_value += other.trips_by_redeemed_value;
  }
};

struct Outcomes {
  std::vector<Moments> travelers;
  std::vector<Tally> days;  // summed over travelers
  std::vector<Tally> runs;  // by traveler, then by run; empty unless asked for
};

// Cuts work into consecutive ranges, whatever the thread count. There are few, so that each can
// have its own daily tallies.
class Ranges {
 public:
  static constexpr Index kMost = 512;

  Ranges(Index items, Index count) : items_(items), count_(std::min(items, count)) {}

  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index begin(Index range) const { return items_ * range / count_; }
  [[nodiscard]] Index end(Index range) const { return begin(range + 1); }

 private:
  Index items_;
  Index count_;
};

inline std::vector<Tally> sum_days(const std::vector<std::vector<Tally>>& parts, Index days) {
  std::vector<Tally> sums(days);
  for (const std::vector<Tally>& part : parts) {
    for (Index day = 0; day < days; ++day) sums[day].add(part[day]);
  }
  return sums;
}

}  // namespace couponx::simulation
