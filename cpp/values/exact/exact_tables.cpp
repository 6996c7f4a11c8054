#include "values/exact/exact_tables.hpp"

#include <utility>

#include "kernels/dispatch.hpp"

namespace couponx {
namespace {

// Together, the sweeps in flight fit the second-level cache. A larger one runs alone.
constexpr double kStatesInFlight = 1 << 14;
constexpr double kStatesBetweenCheckpoints = 1 << 20;

}  // namespace

void ExactTables::solve(std::span<const Index> records, Workers& workers) {
  std::array<const kernels::ValueStep*, kSideBySide> steps{};
  double unchecked_states = 0;
  while (!records.empty() || states_in_flight_ > 0) {
    std::size_t step_count = 0;
    bool has_room = true;
    for (Job& job : jobs_) {
      while (job.states == 0 && has_room) has_room = try_to_start(job, records);
      if (job.states > 0) steps[step_count++] = &job.sweep.begin_step();
    }
    kernels::active().value_steps({steps.data(), step_count});
    unchecked_states += states_in_flight_;
    for (Job& job : jobs_) {
      if (job.states > 0 && job.sweep.now() <= job.due) write_due(job);
    }
    if (unchecked_states > kStatesBetweenCheckpoints) {
      workers.checkpoint();
      unchecked_states = 0;
    }
  }
}

bool ExactTables::try_to_start(Job& job, std::span<const Index>& waiting) {
  if (waiting.empty()) return false;
  if (planned_.records.empty()) planner_.plan(waiting, planned_);
  const double states = count_value_states(planned_.wallet);
  if (states_in_flight_ > 0 && states_in_flight_ + states > kStatesInFlight) return false;

  std::swap(job.run, planned_);
  waiting = waiting.subspan(job.run.records.size());
  const Index first = job.run.records.front();
  job.sweep.start(job.run.wallet, log_->profile(first), Sweep::States::kAll);
  job.first_day = log_->day[first];
  job.states = states;
  states_in_flight_ += states;
  write_due(job);
  return true;
}

void ExactTables::write_due(Job& job) {
  std::span<const Index>& records = job.run.records;
  for (; !records.empty(); records = records.first(records.size() - 1)) {
    job.due = log_->day[records.back()] - job.first_day + 1;
    if (job.sweep.now() > job.due) return;
    write(job, records.back());
  }
  states_in_flight_ -= std::exchange(job.states, 0);
}

void ExactTables::write(Job& job, Index record) {
  const std::span<const Index> counts = log_->part(log_->count, record);
  const Index days_later = log_->day[record] - job.first_day;
  strides_.clear();
  Index member = 0;
  const Index first = log_->first_group[record];
  for (Index g = 0; g < std::ssize(counts); ++g, ++member) {
    Group group = log_->group_at(first + g).with_fewest_copies();
    group.days_left += days_later;
    while (job.run.wallet[member].key() != group.key() ||
           job.run.wallet[member].count < group.count) {
      ++member;
    }
    strides_.push_back(
        {job.sweep.stride(member) * group.copies_each(), job.sweep.spend_stride(member)});
  }

  // sources_[i] is the sweep's state for the table's state i.
  layout_->order_axes(record, group_of_axis_);
  sources_.resize(std::max(sources_.size(), static_cast<std::size_t>(job.states)));
  Index size = 1;
  for (const Index group : group_of_axis_) {
    const Index below = size;
    const Index stride = strides_[group].coupon;
    size *= counts[group] + 1;
    for (Index i = below; i < size; ++i) sources_[i] = sources_[i - below] + stride;
  }
  const double* solved = job.sweep.values().data();
  double* table = &values_[start_[record]];
  for (Index i = 0; i < size; ++i) table[i] = solved[sources_[i]];
  for (const Index group : group_of_axis_) {
    if (!layout_->has_slab(first + group)) continue;
    table += size;
    // States without such a coupon are never read.
    for (Index i = 0; i < size; ++i) {
      table[i] = solved[std::max<Index>(sources_[i] - strides_[group].spend, 0)];
    }
  }

  const Index whole = sources_[size - 1];
  const std::span<double> costs = log_->part(costs_, record);
  for (std::size_t group = 0; group < costs.size(); ++group) {
    costs[group] = solved[whole] - solved[whole - strides_[group].spend];
  }
}

}  // namespace couponx
