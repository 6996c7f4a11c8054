#include "simulation/daily_values.hpp"

namespace couponx::simulation {

double DailyValues::count_entries(WalletView wallet, Index days) {
  double entries = 0;
  for (Index day = 0; day <= days;) {
    double states = 1;
    Index same_until = days;
    for (const Group& group : wallet) {
      if (group.days_left < day) continue;
      states *= static_cast<double>(group.count + 1);
      same_until = std::min(same_until, group.days_left);
    }
    entries += states * static_cast<double>(same_until + 1 - day);
    day = same_until + 1;
  }
  return entries;
}

void DailyValues::solve(WalletView wallet, const Traveler& traveler, Index days, Workers& workers) {
  constexpr Index kStatesWorthACheckpoint = 1024;
  sweep_.start(wallet, traveler, Sweep::States::kAll);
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
    axes_.push_back({sweep_.stride(g), wallet[g].days_left});
  }
}

}  // namespace couponx::simulation
