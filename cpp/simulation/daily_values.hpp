// The exact value of every sub-wallet on every day of a campaign.
#pragma once

#include <span>
#include <stdexcept>
#include <vector>

#include "base/threads.hpp"
#include "values/exact/sweep.hpp"

namespace couponx::simulation {

class TablesTooLarge : public std::length_error {
 public:
  explicit TablesTooLarge(double needed) : length_error("tables too large"), bytes(needed) {}

  double bytes;
};

// Sub-wallets are indexed in mixed radix, with the groups that expire first on the highest axes.
// So on each day those still possible are the first states(day) of them. A digit counts the copies
// of Group::with_fewest_copies().
class DailyValues {
 public:
  // These are known before anything is allocated: the states of day 0, the numbers that solve()
  // keeps, and all the memory that it takes. That is infinite if no machine could solve it.
  static double count_states(WalletView wallet);
  static double count_entries(WalletView wallet, Index days);
  static double count_bytes(WalletView wallet, Index days);
  // Throws TablesTooLarge.
  static void require_room(WalletView wallet, Index days, double bytes);

  // It can be called again, and then keeps its memory.
  void solve(WalletView wallet, const Traveler& traveler, Index days, Workers& workers);

  // What one whole coupon of the group, with all its uses, adds to the index.
  [[nodiscard]] Index stride(Index group) const { return axes_[group].held; }
  // For a day from 0 to `days`.
  [[nodiscard]] Index states(Index day) const { return days_[day].states; }
  [[nodiscard]] Index offset(Index day) const { return days_[day].offset; }
  [[nodiscard]] const double* data() const { return values_.data(); }

  // costs[g] = cost(S, g) of one use on `day`, where S has kept[g] whole coupons of group g. It is
  // 0 where S has none, and for a coupon that never runs out.
  void find(std::span<const Index> kept, Index day, std::span<double> costs) const {
    const double* value = values_.data() + days_[day + 1].offset;
    for (std::size_t g = 0; g < axes_.size(); ++g) {
      value += kept[g] * axes_[g].held * axes_[g].outlasts(day);
    }
    for (std::size_t g = 0; g < axes_.size(); ++g) {
      const Index spent = std::min<Index>(kept[g], 1) * axes_[g].spent * axes_[g].outlasts(day);
      costs[g] = *value - *(value - spent);
    }
  }

 private:
  struct Axis {
    Index held;
    Index spent;
    Index last_day;

    [[nodiscard]] Index outlasts(Index day) const { return static_cast<Index>(day < last_day); }
  };
  struct Day {
    Index offset;
    Index states;
  };

  Sweep sweep_;
  Wallet wallet_;
  std::vector<Axis> axes_;
  std::vector<Day> days_;
  std::vector<double> values_;
};

}  // namespace couponx::simulation
