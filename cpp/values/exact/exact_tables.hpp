// Solves exact tables on one thread. Each day of a sweep waits for the day after it, so several
// sweeps advance side by side to keep the processor busy.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "model/table_layout.hpp"
#include "values/exact/shared_sweeps.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

class ExactTables {
 public:
  // Record r's table goes to values[start[r]..], and its cost(C, c) to its groups in `costs`.
  ExactTables(const TableLayout& layout, std::span<const Index> start, std::span<double> values,
              std::span<double> costs)
      : layout_(&layout),
        log_(&layout.wallets),
        start_(start),
        values_(values),
        costs_(costs),
        planner_(layout.wallets) {}

  // `records` ascend. The results depend on them alone, not on what was solved before.
  void solve(std::span<const Index> records, Workers& workers);

 private:
  static constexpr int kSideBySide = 16;

  struct Job {
    SharedSweep run;  // its records are those not yet written
    Sweep sweep;
    double states = 0;
    Index first_day = 0;
    Index due = 0;  // the step at which the last of those records is written
  };

  // What a coupon of a group adds to the sweep's state, and what spending from it takes off.
  struct Strides {
    Index coupon;
    Index spend;
  };

  bool try_to_start(Job& job, std::span<const Index>& waiting);
  void write_due(Job& job);
  void write(Job& job, Index record);

  const TableLayout* layout_;
  const WalletLog* log_;
  std::span<const Index> start_;
  std::span<double> values_;
  std::span<double> costs_;
  SweepPlanner planner_;
  SharedSweep planned_;
  std::array<Job, kSideBySide> jobs_;
  double states_in_flight_ = 0;
  std::vector<Index> group_of_axis_;
  std::vector<Strides> strides_;
  std::vector<Index> sources_;
};

}  // namespace couponx
