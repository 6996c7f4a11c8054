// The exact value of every sub-wallet on every day of a campaign.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "values/exact/sweep.hpp"

namespace couponx::simulation {

// Sub-wallets are indexed in mixed radix, with the groups that expire first on the highest axes.
// So on each day those still possible are the first states(day) of them.
class DailyValues {
 public:
  // The numbers that solve() would hold, known before any is allocated.
  static double count_entries(WalletView wallet, Index days);

  // It can be called again, and then keeps its memory.
  void solve(WalletView wallet, const Traveler& traveler, Index days, Workers& workers);

  [[nodiscard]] Index stride(Index group) const { return axes_[group].stride; }
  // For a day from 0 to `days`.
  [[nodiscard]] Index states(Index day) const { return days_[day].states; }
  [[nodiscard]] Index offset(Index day) const { return days_[day].offset; }
  [[nodiscard]] const double* data() const { return values_.data(); }

  // costs[g] = cost(S, g) on `day`, where S has kept[g] coupons of group g; 0 where it has none.
  void find(std::span<const Index> kept, Index day, std::span<double> costs) const {
    const double* value = values_.data() + days_[day + 1].offset;
    for (std::size_t g = 0; g < axes_.size(); ++g) value += kept[g] * axes_[g].stride_after(day);
    for (std::size_t g = 0; g < axes_.size(); ++g) {
      costs[g] = *value - *(value - std::min<Index>(kept[g], 1) * axes_[g].stride_after(day));
    }
  }

 private:
  struct Axis {
    Index stride;
    Index last_day;

    [[nodiscard]] Index stride_after(Index day) const {
      return stride * static_cast<Index>(day < last_day);
    }
  };
  struct Day {
    Index offset;
    Index states;
  };

  Sweep sweep_;
  std::vector<Axis> axes_;
  std::vector<Day> days_;
  std::vector<double> values_;
};

}  // namespace couponx::simulation
