// Each record's table of V(f(S)) over its sub-wallets S. It does not depend on the parameters.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "model/table_layout.hpp"

namespace couponx {

struct TableLimits {
  double exact_states;
  Index most_samples;
  bool mean_field;  // whether such tables may be chosen
};

// TableLayout::samples.
std::vector<Index> choose_tables(const WalletLog& log, const TableLimits& limits, Workers& workers);

// Where each table goes in one array, decided before that array is allocated.
struct TablePlan {
  std::vector<Index> start;
  // The first record with the same profile and wallet. Its table is shared.
  std::vector<Index> original;
  Index size = 0;  // with the padding that the kernels need
};

TablePlan plan_tables(const TableLayout& layout, Workers& workers);

// Fills `values`, and `costs` with cost(C, c) for every group. `by_group` makes samples for
// awareness by group.
void solve_tables(const TableLayout& layout, const TablePlan& plan, bool by_group,
                  std::span<double> values, std::span<double> costs, Workers& workers);

}  // namespace couponx
