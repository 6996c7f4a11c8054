#include "model/fare_grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace couponx {
namespace {

constexpr Index kNodes = FareGrid::kPanelNodes;
constexpr FareGrid::PerNode kAbscissas{-0.9602898564975363, -0.7966664774136267, -0.525532409916329,
                                       -0.1834346424956498, 0.1834346424956498,  0.525532409916329,
                                       0.7966664774136267,  0.9602898564975363};
constexpr FareGrid::PerNode kWeights{0.10122853629037626, 0.22238103445337448, 0.31370664587788727,
                                     0.362683783378362,   0.362683783378362,   0.31370664587788727,
                                     0.22238103445337448, 0.10122853629037626};

// The normal density has 4e-11 of its mass beyond each end, and is smooth between these cuts.
constexpr double kReach = 6.5;
constexpr std::array kDensityCuts{-3.5, -1.5, 0.0, 1.5, 3.5, kReach};
// The most that the log fare, and any logit, may change within a panel.
constexpr double kWidestLog = 3;
constexpr double kWidestLogit = 5;

// The Legendre polynomials of degree 0 to kNodes.
constexpr std::array<double, kNodes + 1> legendre(double x) {
  std::array<double, kNodes + 1> values{1, x};
  for (int n = 1; n < kNodes; ++n) {
    values[n + 1] = ((2 * n + 1) * x * values[n] - n * values[n - 1]) * (1.0 / (n + 1));
  }
  return values;
}

constexpr auto kLegendreAtNodes = [] {
  std::array<FareGrid::PerNode, kNodes> table{};
  for (Index node = 0; node < kNodes; ++node) {
    for (Index n = 0; n < kNodes; ++n) table[n][node] = legendre(kAbscissas[node])[n];
  }
  return table;
}();

double fare_at(const Fares& fares, double z) { return std::exp(fares.log_mean + fares.log_sd * z); }

double pays_in_full_from(const Group& group) { return group.terms.pays_in_full_from(); }

}  // namespace

void FareGrid::build(WalletView wallet, const Fares& fares, double sharpness, Index most_panels) {
  panels_.clear();
  if (fares.log_sd == 0 || wallet.empty()) {
    fares_.assign(1, fares.median());
    weights_.assign(1, 1);
    return;
  }
  fares_.clear();
  weights_.clear();
  find_cuts(wallet, fares);

  const auto log_width = [&](std::size_t i) { return fares.log_sd * (cuts_[i] - cuts_[i - 1]); };
  const auto for_logits = [&](std::size_t i) {
    return sharpness * fare_at(fares, cuts_[i]) * log_width(i) / kWidestLogit;
  };
  // If not all can be afforded, panels go where the fares are.
  const auto affordable = [&](std::size_t i) {
    const double mass =
        fares.at_least(fare_at(fares, cuts_[i - 1])) - fares.at_least(fare_at(fares, cuts_[i]));
    return static_cast<double>(most_panels) * std::sqrt(std::max(mass, 0.0));
  };
  for (std::size_t i = 1; i < cuts_.size(); ++i) {
    const double wanted = for_logits(i) > 1 ? std::min(for_logits(i), affordable(i)) : 1;
    const auto pieces =
        static_cast<int>(std::ceil(std::max({wanted, log_width(i) / kWidestLog, 1.0})));
    const double step = (cuts_[i] - cuts_[i - 1]) / pieces;
    for (int piece = 0; piece < pieces; ++piece) {
      add_panel(fares, cuts_[i - 1] + piece * step, cuts_[i - 1] + (piece + 1) * step);
    }
  }
  const double top = pays_in_full_from(std::ranges::max(wallet, {}, pays_in_full_from));
  fares_.push_back(2 * top);
  weights_.push_back(fares.at_least(top));
}

void FareGrid::find_cuts(WalletView wallet, const Fares& fares) {
  // A discount that grows with the fare moves the mass that matters up by log_sd.
  const auto z_of = [&](double fare) {
    return std::clamp((std::log(fare) - fares.log_mean) / fares.log_sd, -kReach,
                      kReach + fares.log_sd);
  };
  cuts_.clear();
  for (const Group& group : wallet) {
    cuts_.push_back(z_of(group.terms.min_spend));
    cuts_.push_back(z_of(pays_in_full_from(group)));
  }
  const auto [lowest, highest] = std::ranges::minmax(cuts_);
  for (const double cut : kDensityCuts) cuts_.push_back(std::clamp(cut, lowest, highest));
  std::ranges::sort(cuts_);
  cuts_.erase(std::ranges::unique(cuts_).begin(), cuts_.end());
}

void FareGrid::add_panel(const Fares& fares, double z_low, double z_high) {
  constexpr double kPeakDensity = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
  panels_.push_back({fare_at(fares, z_low), fare_at(fares, z_high)});
  const double half = (z_high - z_low) / 2;
  for (Index node = 0; node < kNodes; ++node) {
    const double z = z_low + half * (1 + kAbscissas[node]);
    fares_.push_back(fare_at(fares, z));
    weights_.push_back(half * kWeights[node] * kPeakDensity * std::exp(-0.5 * z * z));
  }
}

FareGrid::PerNode FareGrid::shares_above(const Panel& panel, double fare) {
  PerNode shares;
  shares.fill(1);
  if (fare <= panel.low) return shares;
  // The step function at x, expanded in Legendre polynomials.
  const double x = 2 * std::log(fare / panel.low) / std::log(panel.high / panel.low) - 1;
  const auto at_step = legendre(x);
  shares.fill((1 - x) / 2);
  for (Index n = 1; n < kNodes; ++n) {
    const double coefficient = (at_step[n - 1] - at_step[n + 1]) / 2;
    for (Index node = 0; node < kNodes; ++node) {
      shares[node] += coefficient * kLegendreAtNodes[n][node];
    }
  }
  return shares;
}

}  // namespace couponx
