// A simpler wallet that is quick to solve exactly and resembles a large one where it matters.
#pragma once

#include <span>
#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

struct CoarseWallet {
  static constexpr Index kLeftOut = -1;

  Wallet wallet;
  std::vector<Index> stand_in;  // for each group of the large wallet, its group here or kLeftOut
};

// Leaves out coupons that are unlikely to be spent and gives similar ones the same terms, least
// harm first, until exact_work() is at most `work`. `spent` is the expected use of each group.
CoarseWallet coarsen(WalletView wallet, std::span<const double> spent, const Fares& fares,
                     double work);

}  // namespace couponx
