#include "simulation/daily_values.hpp"

#include <limits>

namespace couponx::simulation {
namespace {

double digits_of(const Group& group) {
  return static_cast<double>(group.with_fewest_copies().copies() + 1);
}

}  // namespace

double DailyValues::count_states(WalletView wallet) {
  double states = 1;
  for (const Group& group : wallet) states *= digits_of(group);
  return states;
}

double DailyValues::count_entries(WalletView wallet, Index days) {
  double entries = 0;
  for (Index day = 0; day <= days;) {
    double states = 1;
    Index same_until = days;
    for (const Group& group : wallet) {
      if (group.days_left < day) continue;
      states *= digits_of(group);
      same_until = std::min(same_until, group.days_left);
    }
    entries += states * static_cast<double>(same_until + 1 - day);
    day = same_until + 1;
  }
  return entries;
}

double DailyValues::count_bytes(WalletView wallet, Index days) {
  constexpr double kMostStates = 0x1p30;
  constexpr double kTablesOfTheSweep = 2;
  const double states = count_states(wallet);
  if (states > kMostStates) return std::numeric_limits<double>::infinity();
  return sizeof(double) * (count_entries(wallet, days) + kTablesOfTheSweep * states);
}

void DailyValues::require_room(WalletView wallet, Index days, double bytes) {
  if (const double needed = count_bytes(wallet, days); needed > bytes) throw TablesTooLarge(needed);
}

void DailyValues::solve(WalletView wallet, const Traveler& traveler, Index days, Workers& workers) {
  constexpr Index kStatesWorthACheckpoint = 1024;
  wallet_.clear();
  for (const Group& group : wallet) wallet_.push_back(group.with_fewest_copies());
  sweep_.start(wallet_, traveler, Sweep::States::kAll);
  values_.clear();
  values_.reserve(static_cast<std::size_t>(count_entries(wallet, days)));
  days_.resize(days + 1);
  for (Index day = std::max(days, sweep_.now()); day >= 0; --day) {
    sweep_.run_to(day);
    const std::span<const double> values = sweep_.values();
    if (std::ssize(values) >= kStatesWorthACheckpoint) workers.checkpoint();
    if (day > days) continue;
    days_[day] = {std::ssize(values_), std::ssize(values)};
    values_.insert(values_.end(), values.begin(), values.end());
  }
  axes_.clear();
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    const Group& group = wallet_[g];
    const Index stride = sweep_.stride(g);
    axes_.push_back(
        {stride * group.copies_each(), group.unlimited() ? 0 : stride, group.days_left});
  }
}

}  // namespace couponx::simulation
