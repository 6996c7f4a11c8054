// What each record's stored table holds. Saved choices depend on these layouts.
//
// An exact table is V(f(S)) over the lattice of model/lattice.hpp, whose digits count coupons. For
// each axis whose coupons have several uses a slab of the same size follows, with V(f(S, c)). The
// approximate tables are in model/sampled_table.hpp and model/mean_field_table.hpp.
#pragma once

#include <span>
#include <vector>

#include "model/wallet_log.hpp"

namespace couponx {

inline constexpr Index kExactTable = 0;
inline constexpr Index kMeanFieldTable = -1;

struct TableLayout {
  WalletLog wallets;
  // By record: the number of sampled sub-wallets, or one of the two constants above.
  std::span<const Index> samples;
  // By record: the fare that its table is for. If empty, tables serve any order and none is
  // mean-field.
  std::span<const double> table_fare{};

  [[nodiscard]] bool is_usable(Index record, Index group) const {
    return table_fare.empty() ||
           wallets.eligible(group, table_fare[record], wallets.category_of(record));
  }
  // Whether such a group is noticed changes nothing, so only a sampled table has an axis for it.
  [[nodiscard]] bool is_idle(Index record, Index group) const {
    return wallets.days_left[group] == 0 && !is_usable(record, group);
  }
  [[nodiscard]] bool has_slab(Index group) const {
    return !wallets.uses.empty() && wallets.uses[group] != 1;
  }

  [[nodiscard]] Index usable_groups(Index record) const;
  [[nodiscard]] Index size(Index record) const;
  // The position among the record's groups of each axis of its table.
  void order_axes(Index record, std::vector<Index>& group_of_axis) const;
};

}  // namespace couponx
