#include "values/exact/shared_sweeps.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "kernels/value_step.hpp"

namespace couponx {
namespace {

// A union may have this many states, or as many as its largest wallet.
constexpr double kFreeStates = 1 << 14;

// Keeps the larger count of each group.
void join(WalletView first, WalletView second, Wallet& joined) {
  joined.clear();
  auto a = first.begin();
  auto b = second.begin();
  while (a != first.end() && b != second.end()) {
    const auto order = a->key() <=> b->key();
    joined.push_back(order < 0 || (order == 0 && a->count >= b->count) ? *a : *b);
    if (order <= 0) ++a;
    if (order >= 0) ++b;
  }
  joined.insert(joined.end(), a, first.end());
  joined.insert(joined.end(), b, second.end());
}

}  // namespace

void SweepPlanner::plan(std::span<const Index> records, SharedSweep& run) {
  const Index first = records.front();
  log_->read_for_value(first, run.wallet);
  std::size_t length = 1;
  double run_work = -1;
  for (; length < records.size() && log_->traveler[records[length]] == log_->traveler[first];
       ++length) {
    if (run_work < 0) run_work = work(run.wallet);
    log_->read_for_value(records[length], next_);
    const double apart = run_work + work(next_);
    for (Group& group : next_) group.days_left += log_->day[records[length]] - log_->day[first];
    join(run.wallet, next_, joined_);
    const double allowed =
        std::max({kFreeStates, count_value_states(run.wallet), count_value_states(next_)});
    if (count_value_states(joined_) > allowed) break;
    run_work = work(joined_);
    if (run_work > apart) break;
    std::swap(run.wallet, joined_);
  }
  run.records = records.first(length);
}

double SweepPlanner::work(WalletView wallet) {
  constexpr double kPerGroup = 8;
  constexpr double kPerDay = 1;
  constexpr double kPerBatchAndAxis = 0.2;
  expiries_.clear();
  for (const Group& group : wallet) expiries_.emplace_back(group.days_left, group.copies());
  std::ranges::sort(expiries_, std::greater());
  expiries_.emplace_back(0, 0);

  double total = 0;
  double states = 1;
  for (std::size_t axes = 1; axes < expiries_.size(); ++axes) {
    states *= static_cast<double>(expiries_[axes - 1].second + 1);
    const auto days = static_cast<double>(expiries_[axes - 1].first - expiries_[axes].first);
    const double batches = std::max(1.0, states / kernels::kMaxLanes);
    total +=
        kPerGroup + days * (kPerDay + batches * (1 + kPerBatchAndAxis * static_cast<double>(axes)));
  }
  return total;
}

}  // namespace couponx
