#include "values/tables.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/hashing.hpp"
#include "model/sampled_table.hpp"
#include "values/approximate/approximation.hpp"
#include "values/approximate/mean_field.hpp"
#include "values/exact/exact_tables.hpp"

namespace couponx {
namespace {

constexpr Index kRecordsPerTask = 1024;

Index task_count(const WalletLog& log) {
  return (log.size() + kRecordsPerTask - 1) / kRecordsPerTask;
}

Index task_end(const WalletLog& log, Index task) {
  return std::min(log.size(), (task + 1) * kRecordsPerTask);
}

std::vector<std::uint64_t> hash_records(const WalletLog& log, Workers& workers) {
  std::vector<std::uint64_t> hashes(log.size());
  workers.run_ranges(log.size(), kRecordsPerTask, [&](Index first, Index end) {
    Wallet wallet;
    for (Index record = first; record < end; ++record) {
      const auto [rate, fares, categories] = log.profile(record);
      log.read(record, wallet);
      std::uint64_t seed = hash_combine(bits_of(rate), bits_of(fares.log_mean));
      for (const double share : categories.share) seed = hash_combine(seed, bits_of(share));
      hashes[record] = hash_wallet(wallet, hash_combine(seed, bits_of(fares.log_sd)));
    }
  });
  return hashes;
}

std::vector<Index> find_originals(const TableLayout& layout, Workers& workers) {
  const WalletLog& log = layout.wallets;
  const std::span<const Index> samples = layout.samples;
  const std::vector<std::uint64_t> hashes = hash_records(log, workers);
  Wallet first;
  Wallet second;
  const auto same_idle = [&](Index a, Index b) {
    for (Index g = 0; g < std::ssize(first); ++g) {
      if (layout.is_idle(a, log.first_group[a] + g) != layout.is_idle(b, log.first_group[b] + g)) {
        return false;
      }
    }
    return true;
  };
  const auto same = [&](Index a, Index b) {
    if (hashes[a] != hashes[b] || samples[a] != samples[b]) return false;
    log.read(a, first);
    log.read(b, second);
    // A sample also depends on which coupons were seen.
    return first == second && log.profile(a) == log.profile(b) && same_idle(a, b) &&
           (samples[a] == 0 ||
            std::ranges::equal(log.part(log.days_since_seen, a), log.part(log.days_since_seen, b)));
  };

  // Open addressing: a node-based map would take longer than solving the tables that it saves.
  constexpr Index kLookAhead = 16;
  std::vector<Index> slots(std::bit_ceil(2 * hashes.size()), -1);
  const std::uint64_t mask = slots.size() - 1;
  std::vector<Index> original(log.size());
  for (Index record = 0; record < log.size(); ++record) {
    __builtin_prefetch(&slots[hashes[std::min(record + kLookAhead, log.size() - 1)] & mask]);
    original[record] = record;
    // Such a table is made for one order.
    if (samples[record] == kMeanFieldTable) continue;
    std::uint64_t slot = hashes[record] & mask;
    while (slots[slot] >= 0 && !same(slots[slot], record)) slot = (slot + 1) & mask;
    if (slots[slot] < 0) slots[slot] = record;
    original[record] = slots[slot];
  }
  return original;
}

void sample_table(const WalletLog& log, Index record, Index samples, bool by_group,
                  std::span<double> table, std::span<double> costs, Workers& workers) {
  Wallet wallet;
  log.read_for_value(record, wallet);
  fill_sampled_table(wallet, log.part(log.days_since_seen, record), log.profile(record), by_group,
                     samples, table, workers);
  for (Index group = 0; group < std::ssize(wallet); ++group) {
    costs[group] = sampled_table::cost(table[1 + group], static_cast<double>(wallet[group].count),
                                       wallet[group].terms.value);
  }
}

void mean_field_tables(const TableLayout& layout, Index task, const TablePlan& plan,
                       std::span<double> values, std::span<double> costs, Workers& workers) {
  const WalletLog& log = layout.wallets;
  MeanFieldSolver solver;
  Wallet wallet;
  std::vector<Index> group_of_axis;
  for (Index record = task * kRecordsPerTask; record < task_end(log, task); ++record) {
    if (layout.samples[record] != kMeanFieldTable) continue;
    workers.checkpoint();
    log.read_for_value(record, wallet);
    layout.order_axes(record, group_of_axis);
    solver.solve(wallet, log.profile(record), layout.table_fare[record], group_of_axis,
                 layout.usable_groups(record), values.subspan(plan.start[record]),
                 log.part(costs, record));
  }
}

}  // namespace

std::vector<Index> choose_tables(const WalletLog& log, const TableLimits& limits,
                                 Workers& workers) {
  std::vector<Index> samples(log.size(), kExactTable);
  workers.run_ranges(log.size(), kRecordsPerTask, [&](Index first, Index end) {
    MeanFieldSolver solver;
    Wallet wallet;
    for (Index record = first; record < end; ++record) {
      if (log.uses.empty() && log.subwallets(record) <= limits.exact_states) continue;
      workers.checkpoint();
      log.read_for_value(record, wallet);
      if (count_value_states(wallet) <= limits.exact_states) continue;
      samples[record] = limits.mean_field && solver.suits(wallet, log.profile(record))
                            ? kMeanFieldTable
                            : sampled_subwallet_count(wallet, limits.most_samples);
    }
  });
  return samples;
}

TablePlan plan_tables(const TableLayout& layout, Workers& workers) {
  const WalletLog& log = layout.wallets;
  TablePlan plan{std::vector<Index>(log.size()), find_originals(layout, workers)};
  workers.run_ranges(log.size(), kRecordsPerTask, [&](Index first, Index end) {
    for (Index record = first; record < end; ++record) {
      const bool is_copy = plan.original[record] != record;
      plan.start[record] = is_copy ? 0 : layout.size(record);
    }
  });
  // Small tables of one size lie together, so that the likelihood reads memory nearly in order.
  constexpr Index kLarge = 1024;
  std::vector<Index> next_of_size(kLarge + 1);
  for (const Index size : plan.start) next_of_size[std::min(size, kLarge)] += size;
  for (Index& next : next_of_size) next = std::exchange(plan.size, plan.size + next);
  for (Index record = 0; record < log.size(); ++record) {
    const Index size = plan.start[record];
    Index& next = next_of_size[std::min(size, kLarge)];
    plan.start[record] = size > 0 ? next : plan.start[plan.original[record]];
    next += size;
  }
  plan.size += kernels::kMaxLanes;
  return plan;
}

void solve_tables(const TableLayout& layout, const TablePlan& plan, bool by_group,
                  std::span<double> values, std::span<double> costs, Workers& workers) {
  const WalletLog& log = layout.wallets;
  const std::span<const Index> samples = layout.samples;
  std::ranges::fill(values.last(kernels::kMaxLanes), 0.0);
  std::vector<Index> sampled;
  for (Index record = 0; record < log.size(); ++record) {
    if (samples[record] > 0 && plan.original[record] == record) sampled.push_back(record);
  }
  std::vector<ExactTables> solvers(workers.threads(),
                                   ExactTables(layout, plan.start, values, costs));

  workers.run(task_count(log) + std::ssize(sampled), [&](Index task, int thread) {
    if (task >= task_count(log)) {
      const Index record = sampled[task - task_count(log)];
      sample_table(log, record, samples[record], by_group,
                   values.subspan(plan.start[record], layout.size(record)), log.part(costs, record),
                   workers);
      return;
    }
    std::vector<Index> records;
    for (Index record = task * kRecordsPerTask; record < task_end(log, task); ++record) {
      if (samples[record] == 0 && plan.original[record] == record) records.push_back(record);
    }
    solvers[thread].solve(records, workers);
    mean_field_tables(layout, task, plan, values, costs, workers);
  });

  workers.run_ranges(log.size(), kRecordsPerTask, [&](Index first, Index end) {
    for (Index record = first; record < end; ++record) {
      if (plan.original[record] == record) continue;
      std::ranges::copy(log.part(costs, plan.original[record]), log.part(costs, record).begin());
    }
  });
}

}  // namespace couponx
