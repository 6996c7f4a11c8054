// The stored table of a record whose sub-wallets are sampled. It has one row for the whole wallet
// and one for each sampled sub-wallet. A row is a log weight, then one cell for each group.
#pragma once

#include <algorithm>

#include "core/wallet.hpp"

namespace couponx::sampled_table {

constexpr Index row_size(Index groups) { return groups + 1; }
constexpr Index size(Index groups, Index subwallets) { return (subwallets + 1) * row_size(groups); }
constexpr Index subwallets(Index groups, Index table_size) {
  return table_size / row_size(groups) - 1;
}

// A cell's whole part is the coupons kept, and its fraction is cost / (2 · face value). One number
// for both halves the memory and the time to read it.
inline double cell(double kept, double cost, double face) {
  return kept + std::clamp(cost / (2 * face), 0.0, 0.5);
}

template <class V>
V cost(const V& cell, const V& kept, const V& face) {
  return (cell - kept) * (face + face);
}

}  // namespace couponx::sampled_table
