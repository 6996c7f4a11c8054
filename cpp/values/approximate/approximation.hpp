// Values, costs and awareness tables for wallets that are too large to solve exactly. Wallets are
// canonical. Everything is deterministic, and polynomial in the number of coupons.
#pragma once

#include <memory>
#include <span>

#include "base/threads.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

// The fewest sub-wallets that a table may be cut to, and how many it gets when memory allows.
inline constexpr Index kSmallestSample = 32;
inline constexpr Index kDefaultSample = 512;

// V(C).
double approximate_value(WalletView wallet, const Traveler& traveler, Workers& workers);

// Opportunity costs in any sub-wallet of one wallet. Each thread needs its own.
class SubwalletCosts {
 public:
  SubwalletCosts(WalletView wallet, const Traveler& traveler);
  SubwalletCosts(const SubwalletCosts&) = delete;
  SubwalletCosts(SubwalletCosts&&) noexcept;
  SubwalletCosts& operator=(const SubwalletCosts&) = delete;
  SubwalletCosts& operator=(SubwalletCosts&&) noexcept;
  ~SubwalletCosts();

  // cost(S, c) for every group of the sub-wallet with kept[g] copies of group g, `day` days from
  // now; 0 if it is not held.
  void find(std::span<const Index> kept, Index day, std::span<double> costs);

 private:
  struct Solver;
  std::unique_ptr<Solver> solver_;
};

// How many sub-wallets the wallet's table gets, given that there is room for `most`.
Index sampled_subwallet_count(WalletView wallet, Index most = kDefaultSample);

// Fills a table laid out as in model/sampled_table.hpp. days_since_seen is −1 for a group never
// seen. With `by_group`, sub-wallets hold whole groups only.
void fill_sampled_table(WalletView wallet, std::span<const double> days_since_seen,
                        const Traveler& traveler, bool by_group, Index subwallets,
                        std::span<double> table, Workers& workers);

}  // namespace couponx
