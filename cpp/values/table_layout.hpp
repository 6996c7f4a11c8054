// What each record's stored table holds. Saved choices depend on these layouts.
//
// An exact table is V(f(S)) over the lattice of model/lattice.hpp, whose digits count coupons. For
// each axis whose coupons have several uses a slab of the same size follows, with V(f(S, c)).
// A sampled table is laid out by model/sampled_table.hpp.
#pragma once

#include <span>
#include <vector>

#include "model/wallet_log.hpp"

namespace couponx {

struct TableLayout {
  WalletLog wallets;
  // By record: 0 for an exact table, else the number of sampled sub-wallets.
  std::span<const Index> samples;
  // By group, or empty: it expires today and this order cannot use it. Whether it is noticed then
  // changes nothing, so an exact table has no axis for it.
  std::span<const bool> idle;

  [[nodiscard]] bool is_idle(Index group) const { return !idle.empty() && idle[group]; }
  [[nodiscard]] bool has_slab(Index group) const {
    return !wallets.uses.empty() && wallets.uses[group] != 1;
  }

  [[nodiscard]] Index size(Index record) const;
  // The position among the record's groups of each axis of its table.
  void order_axes(Index record, std::vector<Index>& group_of_axis) const;
};

}  // namespace couponx
