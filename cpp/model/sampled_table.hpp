// The stored table of a record whose sub-wallets are sampled. It has one row for the whole wallet
// and one for each sampled sub-wallet. A row is a log weight, then one cell for each group.
#pragma once

#include <algorithm>
#include <cmath>

#include "model/wallet.hpp"

namespace couponx::sampled_table {

constexpr Index row_size(Index groups) { return groups + 1; }
constexpr Index size(Index groups, Index subwallets) { return (subwallets + 1) * row_size(groups); }
constexpr Index subwallets(Index groups, Index table_size) {
  return table_size / row_size(groups) - 1;
}

// A cell's whole part is the coupons kept, and its fraction is the eighth root of the cost, scaled.
// One number for both halves the memory and the time to read it, and the root keeps nine digits
// of any amount from 1e-9 to 1e15.
inline constexpr double kRootScale = 128;

inline double cell(double kept, double cost) {
  return kept + std::sqrt(std::sqrt(std::sqrt(std::max(cost, 0.0)))) / kRootScale;
}

template <class V>
V cost(const V& cell, const V& kept) {
  const V root = (cell - kept) * kRootScale;
  const V square = root * root;
  const V fourth = square * square;
  return fourth * fourth;
}

// The same, but never above the face value, which rounding could pass.
inline double cost(double cell, double kept, double face) {
  return std::min(cost(cell, kept), face);
}

}  // namespace couponx::sampled_table
