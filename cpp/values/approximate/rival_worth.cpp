#include "values/approximate/rival_worth.hpp"

#include <algorithm>
#include <array>
#include <functional>

#include "model/fare_grid.hpp"

namespace couponx {

bool RivalWorth::is_needed(WalletView wallet) {
  // Bands take memory for each copy on each day, and only many uses make more copies than this.
  constexpr Index kMostCopies = 1000;
  Index copies = 0;
  for (const Group& group : wallet) copies += group.copies();
  return copies > kMostCopies || std::ranges::any_of(wallet, [](const Group& g) {
           return g.terms.scope != kEveryCategory || g.unlimited();
         });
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
  held_.resize(wallet.size());

  // V is the integral of the marginal values as each copy's chance of being held goes from 0 to 1.
  // Lobatto's rule, in the root of that chance, ends on the whole wallet.
  constexpr std::array kRoots{0.1726731646460114, 0.5, 0.8273268353539886, 1.0};
  constexpr std::array kWeights{49.0 / 180, 64.0 / 180, 49.0 / 180, 9.0 / 180};
  worth.value = value_of_unlimited(wallet, traveler);
  for (std::size_t node = 0; node < kRoots.size(); ++node) {
    for (std::size_t g = 0; g < wallet.size(); ++g) {
      held_[g] = wallet[g].unlimited() ? 1 : kRoots[node] * kRoots[node];
    }
    rivalry_.find_mean(held_, worth.marginals);
    for (std::size_t g = 0; g < wallet.size(); ++g) {
      worth.value += 2 * kRoots[node] * kWeights[node] * worth.marginals[g] *
                     static_cast<double>(wallet[g].copies());
    }
  }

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

// With nothing to keep, each trip takes the largest discount among those still valid.
double RivalWorth::value_of_unlimited(WalletView wallet, const Traveler& traveler) {
  Wallet lasting;
  std::ranges::copy_if(wallet, std::back_inserter(lasting), &Group::unlimited);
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
