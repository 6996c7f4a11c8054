// cost(S, c) is the marginal value of c in f(S). This maps between the two wallets.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "model/wallet.hpp"

namespace couponx {

struct Tomorrow {
  Wallet wallet;
  std::vector<Index> origin;  // of each group, in today's wallet

  // Becomes what is left of the sub-wallet `kept`, in coupons, after day `day`.
  void follow(WalletView today, std::span<const Index> kept, Index day = 0) {
    wallet.clear();
    origin.clear();
    for (Index g = 0; g < std::ssize(today); ++g) {
      if (kept[g] == 0 || today[g].days_left <= day) continue;
      wallet.push_back({today[g].terms, today[g].days_left - day - 1, kept[g], today[g].uses});
      origin.push_back(g);
    }
  }

  void write_costs(std::span<const double> marginals, std::span<double> costs) const {
    std::ranges::fill(costs, 0);
    for (std::size_t g = 0; g < origin.size(); ++g) costs[origin[g]] = marginals[g];
  }
};

}  // namespace couponx
