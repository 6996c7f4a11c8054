#include "values/approximate/exact_worth.hpp"

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

namespace couponx {
namespace {

using enum Sweep::States;

bool follows_its_like(WalletView wallet, Index group) {
  return Sweep::shares_axis(wallet, group, kReachable);
}

double reachable_route_work(WalletView wallet) {
  double sweeps = 1;
  for (Index g = 0; g < std::ssize(wallet); ++g) sweeps += follows_its_like(wallet, g) ? 1 : 0;
  return sweeps * sweep_work(wallet, kReachable);
}

}  // namespace

double sweep_work(WalletView wallet, Sweep::States states) {
  constexpr double kWorkOfAnEmptyDay = 12;
  constexpr double kWorkToLayOutAState = 2;
  constexpr double kSlowdownByConditions = 1.5;
  // Going back in time, each group multiplies the states when it becomes valid.
  std::vector<std::pair<Index, double>> growth;
  growth.reserve(wallet.size());
  double alike = 0;
  bool plain = true;
  for (Index g = std::ssize(wallet) - 1; g >= 0; --g) {
    const Group& group = wallet[g];
    const auto count = static_cast<double>(group.copies());
    growth.emplace_back(group.days_left + 1, (alike + count + 1) / (alike + 1));
    alike = states == kReachable && follows_its_like(wallet, g) ? alike + count : 0;
    plain = plain && group.terms.is_plain();
  }
  std::ranges::sort(growth, std::greater());
  double size = 1;
  double work = 0;
  for (std::size_t i = 0; i < growth.size(); ++i) {
    size *= growth[i].second;
    const Index days = growth[i].first - (i + 1 < growth.size() ? growth[i + 1].first : 0);
    if (days > 0) work += static_cast<double>(days) * (size + kWorkOfAnEmptyDay);
  }
  // Counting the layout of the lattice also bounds its memory.
  return (plain ? work : work * kSlowdownByConditions) + kWorkToLayOutAState * size;
}

double exact_work(WalletView wallet) {
  return std::min(sweep_work(wallet, kAll), reachable_route_work(wallet));
}

void solve_exactly(WalletView wallet, const Traveler& traveler, Sweep& sweep, Worth& worth) {
  const bool at_once = sweep_work(wallet, kAll) <= reachable_route_work(wallet);
  sweep.start(wallet, traveler, at_once ? kAll : kReachable);
  sweep.run_to(0);
  const std::span<const double> values = sweep.values();
  worth.value = values.back();
  worth.marginals.resize(wallet.size());
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    worth.marginals[g] = worth.value - values[values.size() - 1 - sweep.spend_stride(g)];
  }
  if (at_once) return;

  Wallet rest;
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    if (!follows_its_like(wallet, g)) continue;
    rest.assign(wallet.begin(), wallet.end());
    rest[g] = rest[g].as_copies();
    if (--rest[g].count == 0) rest.erase(rest.begin() + g);
    sweep.start(rest, traveler, kReachable);
    sweep.run_to(0);
    worth.marginals[g] = worth.value - sweep.values().back();
  }
}

}  // namespace couponx
