// The exact value and marginal values of a wallet, by the cheaper of two routes: one sweep of all
// its sub-wallets, or a sweep of the reachable ones for each group that is not next to be spent.
#pragma once

#include "values/approximate/worth.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

// Work is counted in sub-wallets times days, which take some ten nanoseconds each.
double sweep_work(WalletView wallet, Sweep::States states);
double exact_work(WalletView wallet);

// `sweep` lends its memory.
void solve_exactly(WalletView wallet, const Traveler& traveler, Sweep& sweep, Worth& worth);

}  // namespace couponx
