#include "sensitivity/fare_strata.hpp"

#include <algorithm>
#include <cmath>

namespace couponx::sensitivity {
namespace {

// Cuts lie a third of a standard deviation apart.
constexpr int kCutsPerSd = 3;
constexpr int kLowestCut = -5;
constexpr int kHighestCut = 9;
constexpr double kNegligible = 1e-9;

std::vector<double> cuts_for(WalletView wallet, const Fares& fares) {
  std::vector<double> cuts;
  for (const Group& group : wallet) {
    cuts.push_back(group.terms.min_spend);
    cuts.push_back(group.terms.full_fare());
  }
  const double flat_from = std::ranges::max(cuts);
  for (int cut = kLowestCut; cut <= kHighestCut; ++cut) {
    const double fare = std::exp(fares.log_mean + fares.log_sd * cut / kCutsPerSd);
    if (fare >= flat_from) break;
    cuts.push_back(fare);
  }
  std::ranges::sort(cuts);
  cuts.erase(std::ranges::unique(cuts).begin(), cuts.end());
  return cuts;
}

}  // namespace

std::vector<FareStratum> fare_strata(WalletView wallet, const Fares& fares) {
  if (fares.log_sd == 0 || wallet.empty()) return {{fares.median(), 1}};
  std::vector<FareStratum> strata;
  double low = 0;
  double above_low = 1;
  double sum_below_low = 0;
  for (const double high : cuts_for(wallet, fares)) {
    const double above = fares.at_least(high);
    const double sum_below = fares.capped_mean(high) - high * above;
    if (const double chance = above_low - above; chance > kNegligible) {
      strata.push_back({std::clamp((sum_below - sum_below_low) / chance, low, high), chance});
    }
    low = high;
    above_low = above;
    sum_below_low = sum_below;
  }
  if (above_low > kNegligible) strata.push_back({2 * low, above_low});
  return strata;
}

}  // namespace couponx::sensitivity
