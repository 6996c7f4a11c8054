// The states of the chain: every way to hold, or to notice, a part of a stock.
#pragma once

#include <span>
#include <vector>

#include "simulation/stock.hpp"

namespace couponx::simulation {

// States are indexed in mixed radix. Groups that coupons pass between share an axis, and those that
// expire first have the highest. So on each day the states still possible are the first of them,
// and the very last is the wallet at the start.
class Holdings {
 public:
  // For each state, at most.
  static constexpr Index kCountsPerGroup = 5;

  // One group, by the digit of its axis.
  struct Digits {
    Index stride = 0;
    std::vector<Index> kept;
    std::vector<Index> fewer;  // the digit with one of its coupons left out
    std::vector<Index> spent;  // the digit after one use

    [[nodiscard]] Index size() const { return std::ssize(kept); }
  };

  // Known before any is listed.
  static double count(const Stock& stock);

  void assign(const Stock& stock);

  [[nodiscard]] Index states(Index day) const;
  [[nodiscard]] const Digits& digits(Index group) const { return groups_[group]; }
  [[nodiscard]] std::span<const Index> kept(Index state) const {
    return std::span(kept_).subspan(state * groups_.size(), groups_.size());
  }
  [[nodiscard]] Index after_spending(Index state, Index group) const {
    return spent_[state * groups_.size() + group];
  }

 private:
  struct Axis {
    Index days_left;
    Index digits;
  };

  Index add_axis(const Stock& stock, std::span<const Index> members, Index stride);

  std::vector<Axis> axes_;
  std::vector<Digits> groups_;
  // By state and group.
  std::vector<Index> kept_;
  std::vector<Index> spent_;
};

}  // namespace couponx::simulation
