// Each record's table of V(f(S)) over its sub-wallets S. It does not depend on the parameters.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "model/wallet_log.hpp"

namespace couponx {

// `samples` is 0 for an exact table, which is laid out by model/lattice.hpp. Otherwise it is the
// number of sub-wallets in a table laid out by model/sampled_table.hpp.
Index table_size(const WalletLog& log, Index record, Index samples);

// Where each table goes in one array, decided before that array is allocated.
struct TablePlan {
  std::vector<Index> start;
  // The first record with the same profile and wallet. Its table is shared.
  std::vector<Index> original;
  Index size = 0;  // with the padding that the kernels need
};

TablePlan plan_tables(const WalletLog& log, std::span<const Index> samples, Workers& workers);

// Fills `values`, and `costs` with cost(C, c) for every group. `by_group` makes samples for
// awareness by group.
void solve_tables(const WalletLog& log, std::span<const Index> samples, const TablePlan& plan,
                  bool by_group, std::span<double> values, std::span<double> costs,
                  Workers& workers);

}  // namespace couponx
