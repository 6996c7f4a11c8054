#include "values/approximate/mean_field.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "model/mean_field_table.hpp"
#include "values/approximate/exact_worth.hpp"

namespace couponx {
namespace {

template <class OfGroup>
double mean_over_coupons(WalletView wallet, OfGroup of_group) {
  double total = 0;
  double coupons = 0;
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    total += static_cast<double>(wallet[g].count) * of_group(g);
    coupons += static_cast<double>(wallet[g].count);
  }
  return total / coupons;
}

// The amount that precision is taken to be inverse to: the median fare, unless coupons are so small
// beside it that people must respond to less.
double money_scale(WalletView wallet, const Fares& fares) {
  constexpr double kMostInDiscounts = 4;
  const double discount = mean_over_coupons(wallet, [&](Index g) {
    const Terms& terms = wallet[g].terms;
    return terms.discount(std::max(terms.min_spend, fares.median()));
  });
  return std::min(fares.median(), kMostInDiscounts * discount);
}

}  // namespace

bool MeanFieldSolver::suits(WalletView wallet, const Traveler& traveler) {
  // Smaller wallets nearly fit in a sample, and time here grows with the cube of the groups.
  constexpr double kFewestStates = 1 << 10;
  constexpr Index kMostGroups = 256;
  if (count_value_states(wallet) < kFewestStates || std::ssize(wallet) > kMostGroups) return false;
  start(wallet, traveler);
  const double lowered = mean_over_coupons(wallet, [&](Index g) { return alone_[g] - whole_[g]; });
  // Samples are at their best on plain wallets, which keep them unless rivalry is negligible.
  constexpr double kMostIfPlain = 0.008;
  constexpr double kMost = 0.13;
  const bool plain = std::ranges::all_of(wallet, [](const Group& g) { return g.terms.is_plain(); });
  return lowered <= (plain ? kMostIfPlain : kMost) * money_scale(wallet, traveler.fares);
}

void MeanFieldSolver::solve(WalletView wallet, const Traveler& traveler, double fare,
                            std::span<const Index> group_of_axis, Index usable,
                            std::span<double> table, std::span<double> costs) {
  start(wallet, traveler);
  find_at(0.5, half_);
  find_effects();
  weigh_costs(fare, money_scale(wallet, traveler.fares), group_of_axis.first(usable));
  choose_core();
  correct_by_core(traveler, costs);

  const Index axes = std::ssize(group_of_axis);
  table[0] = static_cast<double>(usable);
  for (Index axis = 0; axis < axes; ++axis) {
    const Index group = group_of_axis[axis];
    table[mean_field_table::kFirstCount + axis] = static_cast<double>(wallet[group].count);
    if (axis >= usable) continue;
    write_row(group, group_of_axis, costs[group], &table[mean_field_table::row_start(axes, axis)]);
  }
}

void MeanFieldSolver::start(WalletView wallet, const Traveler& traveler) {
  wallet_ = wallet;
  rivalry_.start(wallet, traveler);
  find_at(1, whole_);
  find_at(0, alone_);
}

void MeanFieldSolver::find_at(double held, std::vector<double>& costs) {
  scratch_.assign(wallet_.size(), held);
  costs.resize(wallet_.size());
  rivalry_.find_mean(scratch_, costs);
}

void MeanFieldSolver::find_effects() {
  const Index size = std::ssize(wallet_);
  effects_.assign(size * size, 0);
  kept_.resize(size);
  std::ranges::transform(wallet_, kept_.begin(), &Group::copies);
  for (Index rival = 0; rival < size; ++rival) {
    if (wallet_[rival].days_left == 0) continue;
    // Where the group has several coupons, one stays to show what the others do to it.
    const bool several = wallet_[rival].count > 1;
    kept_[rival] = several ? wallet_[rival].copies_each() : 0;
    rivalry_.find(kept_, 0, scratch_);
    kept_[rival] = wallet_[rival].copies();
    const auto count = static_cast<double>(wallet_[rival].count);
    const double to_all = several ? count / (count - 1) : 1;
    for (Index g = 0; g < size; ++g) {
      effects_[rival * size + g] =
          std::max(scratch_[g] - whole_[g], 0.0) * (g == rival ? 1 : to_all);
    }
  }
}

// The parameters are not known yet, so two typical models stand in: one plain and one `scaled`.
void MeanFieldSolver::weigh_costs(double fare, double scale, std::span<const Index> usable) {
  constexpr double kPrecisionTimesScale = 11;
  constexpr double kScaledPrecision = 4;
  constexpr double kFutureWeight = 0.7;
  constexpr double kShareOfScaled = 0.3;
  weights_.assign(wallet_.size(), 0);
  for (const bool scaled : {false, true}) {
    const auto precision = [&](Index g) {
      const Terms& terms = wallet_[g].terms;
      return scaled ? kScaledPrecision / terms.discount(std::max(fare, scale))
                    : kPrecisionTimesScale / scale;
    };
    double best = 0;
    for (const Index g : usable) {
      scratch_[g] = precision(g) * (wallet_[g].terms.discount(fare) - kFutureWeight * whole_[g]);
      best = std::max(best, scratch_[g]);
    }
    double total = std::exp(-best);
    for (const Index g : usable) total += scratch_[g] = std::exp(scratch_[g] - best);
    for (const Index g : usable) {
      const double chance = scratch_[g] / total;
      weights_[g] += (scaled ? kShareOfScaled : 1) * precision(g) * chance * (1 - chance);
    }
  }
}

void MeanFieldSolver::choose_core() {
  const Index size = std::ssize(wallet_);
  for (Index j = 0; j < size; ++j) {
    // Even a cost that no rival seems to lower is in doubt, unless it is near either end.
    constexpr double kDoubt = 0.1;
    const double doubt = kDoubt * std::min(alone_[j], 4 * (wallet_[j].terms.value - alone_[j]));
    scratch_[j] = weights_[j] * (alone_[j] - whole_[j] + doubt);
    for (Index g = 0; g < size; ++g) scratch_[j] += g == j ? 0 : weights_[g] * effect(j, g);
  }
  // The rivals of a rival matter too.
  stakes_ = scratch_;
  for (Index g = 0; g < size; ++g) {
    if (alone_[g] == 0) continue;
    const double per_effect = scratch_[g] / alone_[g];
    for (Index j = 0; j < size; ++j) stakes_[j] += g == j ? 0 : per_effect * effect(j, g);
  }

  ranked_.clear();
  for (Index g = 0; g < size; ++g) {
    if (wallet_[g].days_left == 0) continue;
    constexpr double kDislikeOfDays = 0.15;
    scratch_[g] = stakes_[g] / std::pow(wallet_[g].days_left, kDislikeOfDays) /
                  std::log1p(wallet_[g].copies());
    ranked_.push_back(g);
  }
  std::ranges::sort(ranked_, {}, [&](Index g) { return std::pair(-scratch_[g], g); });

  // Work is counted as in exact_worth.hpp. A group joins if its stake is worth the work it adds.
  constexpr double kWorkPerStake = 5e5;
  constexpr double kMostCoreWork = 6e4;
  double work = 0;
  by_expiry_.clear();
  std::ranges::fill(kept_, 0);
  for (const Index g : ranked_) {
    const Group& group = wallet_[g];
    const double more = work_to_add(group);
    if (work + more > kMostCoreWork || more > kWorkPerStake * stakes_[g]) continue;
    work += more;
    kept_[g] = group.count;
    by_expiry_.insert(
        std::ranges::upper_bound(by_expiry_, group.days_left, std::greater(), &Group::days_left),
        group);
  }
}

// On each day that the group lasts, it multiplies the states of the core.
double MeanFieldSolver::work_to_add(const Group& group) const {
  double states = 1;
  double state_days = 0;
  Index day = group.days_left;
  for (const Group& member : by_expiry_) {
    if (member.days_left < day) {
      state_days += states * static_cast<double>(day - member.days_left);
      day = member.days_left;
    }
    states *= static_cast<double>(member.copies() + 1);
  }
  return (state_days + states * static_cast<double>(day + 1)) * static_cast<double>(group.copies());
}

void MeanFieldSolver::correct_by_core(const Traveler& traveler, std::span<double> costs) {
  core_.follow(wallet_, kept_);
  solve_exactly(core_.wallet, traveler, sweep_, exact_);
  for (const Index g : core_.origin) kept_[g] = wallet_[g].copies();
  rivalry_.find(kept_, 0, scratch_);
  std::ranges::copy(whole_, costs.begin());
  for (std::size_t place = 0; place < core_.origin.size(); ++place) {
    const Index g = core_.origin[place];
    const double in_core = std::max(exact_.marginals[place], 0.0);
    costs[g] = std::clamp(in_core + whole_[g] - scratch_[g], 0.0, in_core);
  }
}

void MeanFieldSolver::write_row(Index group, std::span<const Index> group_of_axis, double cost,
                                double* row) const {
  using namespace mean_field_table;
  constexpr double kSharpestBend = 0.02;
  double rivalry = 0;
  for (const Index rival : group_of_axis) rivalry += effect(rival, group);
  const double range = alone_[group] - whole_[group];
  const bool has_rivals = range > 0;
  const double at_half = has_rivals ? (half_[group] - whole_[group]) / range : 0.5;
  row[kRise] = has_rivals ? std::max(alone_[group] - cost, 0.0) : 0;
  row[kBend] = 1 / std::clamp(at_half, kSharpestBend, 1 - kSharpestBend) - 1;
  for (std::size_t axis = 0; axis < group_of_axis.size(); ++axis) {
    row[kFirstRival + axis] = rivalry > 0 ? effect(group_of_axis[axis], group) / rivalry
                                          : 1 / static_cast<double>(group_of_axis.size());
  }
}

}  // namespace couponx
