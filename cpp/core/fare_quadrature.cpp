#include "core/fare_quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace couponx {
namespace {

constexpr double kReach = 7;  // in standard deviations
// The positive half of the six-point rule on [−1, 1].
constexpr std::array<std::array<double, 2>, 3> kRule{{{0.2386191860831969, 0.4679139345726910},
                                                      {0.6612093864662645, 0.3607615730481386},
                                                      {0.9324695142031521, 0.1713244923791704}}};

double fare_at(const Fares& fares, double z) { return std::exp(fares.log_mean + fares.log_sd * z); }

void add_panel(const Fares& fares, double low, double high, std::vector<FareNode>& nodes) {
  const double half = (high - low) / 2;
  for (const auto [offset, weight] : kRule) {
    for (const double z : {low + half * (1 - offset), low + half * (1 + offset)}) {
      const double density = std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
      nodes.push_back({fare_at(fares, z), half * weight * density});
    }
  }
}

}  // namespace

std::vector<FareNode> fare_nodes(WalletView wallet, const Fares& fares, double steepness) {
  if (fares.log_sd == 0) return {{fares.median(), 1}};
  double flat_from = 0;
  std::vector<double> edges;
  for (const Group& group : wallet) {
    for (const double fare : {group.terms.min_spend, group.terms.full_fare()}) {
      edges.push_back(
          std::clamp((std::log(fare) - fares.log_mean) / fares.log_sd, -kReach, kReach));
      flat_from = std::max(flat_from, fare);
    }
  }
  const double last = edges.empty() ? -kReach : std::ranges::max(edges);
  for (int step = 0; step - kReach < last; ++step) edges.push_back(step - kReach);
  std::ranges::sort(edges);

  // Above the last edge no discount changes, so one node carries that whole tail.
  std::vector<FareNode> nodes{{flat_from * 2, fares.at_least(flat_from)}};
  for (std::size_t i = 1; i < edges.size(); ++i) {
    const double width = edges[i] - edges[i - 1];
    if (width == 0) continue;
    const double logits = std::abs(steepness) * fare_at(fares, edges[i]) * fares.log_sd * width;
    const int panels = static_cast<int>(std::clamp(std::ceil(logits / 3), 1.0, 256.0));
    for (int panel = 0; panel < panels; ++panel) {
      add_panel(fares, edges[i - 1] + width * panel / panels,
                edges[i - 1] + width * (panel + 1) / panels, nodes);
    }
  }
  return nodes;
}

}  // namespace couponx
