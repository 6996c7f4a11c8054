#include "values/approximate/rival_worth.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "model/fare_grid.hpp"
#include "values/approximate/bands.hpp"

namespace couponx {

bool RivalWorth::is_needed(WalletView wallet) {
  // Bands take memory for each copy on each day, and only many uses make more than this.
  constexpr double kMostCouponDays = 4e6;
  const auto beyond_bands = [](const Group& group) {
    return group.terms.scope != kEveryCategory || group.unlimited();
  };
  return coupon_days(wallet) > kMostCouponDays || std::ranges::any_of(wallet, beyond_bands);
}

void RivalWorth::solve(WalletView wallet, const Traveler& traveler, Worth& worth,
                       std::vector<double>& spent) {
  // Yesterday's opportunity costs are today's marginal values.
  yesterday_.clear();
  for (const Group& group : wallet) {
    yesterday_.push_back(group.as_copies());
    ++yesterday_.back().days_left;
  }
  rivalry_.start(yesterday_, traveler);
  worth.marginals.resize(wallet.size());
  worth.value = with_value_ ? integrate_marginals(wallet, traveler, worth.marginals) : 0;
  held_.assign(wallet.size(), 1);
  rivalry_.find_mean(held_, worth.marginals);

  spent.resize(wallet.size());
  for (std::size_t g = 0; g < wallet.size(); ++g) {
    const Terms& terms = wallet[g].terms;
    const double trips = traveler.trip_rate * traveler.categories.covered(terms.scope) *
                         traveler.fares.at_least(terms.min_spend) *
                         static_cast<double>(wallet[g].days_left + 1);
    const double pays = terms.discount(std::max(terms.min_spend, traveler.fares.median()));
    spent[g] = wallet[g].unlimited()
                   ? trips
                   : static_cast<double>(wallet[g].copies()) * worth.marginals[g] / pays;
  }
}

// V is the integral of the marginal values as each copy's chance of being held goes from 0 to 1.
// With far more copies than trips it all lies near 0, so the steps shrink in that direction.
double RivalWorth::integrate_marginals(WalletView wallet, const Traveler& traveler,
                                       std::span<double> marginals) {
  constexpr int kSteps = 100;
  constexpr double kShrink = 0.85;
  Wallet lasting;
  std::ranges::copy_if(wallet, std::back_inserter(lasting), &Group::unlimited);
  double value = value_if_unlimited(lasting, traveler);
  held_.resize(wallet.size());
  for (int step = 0; step < kSteps; ++step) {
    const double high = std::pow(kShrink, step);
    const double low = step + 1 < kSteps ? high * kShrink : 0;
    for (std::size_t g = 0; g < wallet.size(); ++g) {
      held_[g] = wallet[g].unlimited() ? 1 : (low + high) / 2;
    }
    rivalry_.find_mean(held_, marginals);
    for (std::size_t g = 0; g < wallet.size(); ++g) {
      value += (high - low) * marginals[g] * static_cast<double>(wallet[g].copies());
    }
  }
  return std::min(value, value_if_unlimited({wallet.begin(), wallet.end()}, traveler));
}

// With nothing to keep, each trip takes the largest discount among those still valid.
double RivalWorth::value_if_unlimited(Wallet lasting, const Traveler& traveler) {
  if (lasting.empty()) return 0;
  std::ranges::stable_sort(lasting, std::greater(), &Group::days_left);
  std::vector<TripClass> classes;
  classify_trips(lasting, traveler.categories, classes);
  FareGrid grid;
  grid.build(lasting, traveler.fares, 0, 1);
  double value = 0;
  for (const auto [category, share] : classes) {
    for (Index node = 0; node < grid.size(); ++node) {
      const double fare = grid.fares()[node];
      double best = 0;
      for (const Group& group : lasting) {
        const Terms& terms = group.terms;
        if (!terms.eligible(fare) || !traveler.categories.scopes.covers(terms.scope, category)) {
          continue;
        }
        const double more = std::max(terms.discount(fare) - best, 0.0);
        value += share * grid.weights()[node] * more * static_cast<double>(group.days_left + 1);
        best += more;
      }
    }
  }
  return traveler.trip_rate * value;
}

}  // namespace couponx
