// Every group that a wallet can come to hold. Spending one of several uses moves the coupon to the
// group with a use fewer, as the replay of logs does.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "model/wallet.hpp"

namespace couponx::simulation {

inline constexpr Index kNoCoupon = -1;

class Stock {
 public:
  struct Place {
    Index origin;  // the wallet's group whose covariates it has
    Index next;    // where a spent coupon goes: kNoCoupon, or here again if it never runs out
    Index most;    // coupons that it can have
    Index valued;  // its group in valued()
    Index copies;  // that each of its coupons counts for there
  };

  // It can be called again, and then keeps its memory.
  void assign(WalletView wallet, Index days);

  // In canonical order, with a count of 0 for those not held at first.
  [[nodiscard]] const Wallet& groups() const { return groups_; }
  [[nodiscard]] const Place& place(Index group) const { return places_[group]; }
  [[nodiscard]] Index size() const { return std::ssize(groups_); }
  [[nodiscard]] bool has_automatic() const { return has_automatic_; }

  // The wallet as V sees it: single uses, and coupons that never run out.
  [[nodiscard]] const Wallet& valued() const { return valued_; }
  // costs[g] = cost(S, g) for the sub-wallet `kept`, from a solver of valued().
  template <class Solver>
  void find_costs(Solver& solver, std::span<const Index> kept, Index day, std::span<double> costs) {
    if (is_plain_) {
      solver.find(kept, day, costs);
      return;
    }
    std::ranges::fill(copies_, 0);
    for (Index g = 0; g < size(); ++g) copies_[places_[g].valued] += kept[g] * places_[g].copies;
    solver.find(copies_, day, costs_);
    for (Index g = 0; g < size(); ++g) costs[g] = kept[g] > 0 ? costs_[places_[g].valued] : 0;
  }

  // Whether the group's uses count as lost unless they are spent within the days.
  [[nodiscard]] bool expires(Index group) const {
    return groups_[group].days_left < days_ && !groups_[group].unlimited();
  }
  [[nodiscard]] double expiring_uses() const;

 private:
  void list_groups(WalletView wallet);
  void link_groups();
  void value_groups();

  Index days_ = 0;
  bool has_automatic_ = false;
  bool is_plain_ = true;  // V then sees the groups as they are
  Wallet groups_;
  std::vector<Place> places_;
  Wallet valued_;
  std::vector<Index> copies_;
  std::vector<double> costs_;
};

}  // namespace couponx::simulation
