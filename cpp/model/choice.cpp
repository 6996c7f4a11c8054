#include "model/choice.hpp"

#include <algorithm>

namespace couponx {

std::vector<AttentionNode> attention_nodes(double spread) {
  const double sd = std::abs(spread);
  if (sd < 1e-7) return {{.shift = 0, .weight = 1, .weight_slope = 0, .damping = 1}};
  // The step must resolve both the normal density and a logistic curve, whose width is fixed.
  constexpr double kLogisticStep = 0.6;
  constexpr double kReach = 6.5;
  const double step = std::clamp(kLogisticStep / sd, 1.0 / 32, 0.5);
  const int half = static_cast<int>(kReach / step);

  std::vector<AttentionNode> nodes;
  double total = 0;
  double variance = 0;
  for (int i = -half; i <= half; ++i) {
    const double z = i * step;
    const double density = std::exp(-0.5 * z * z);
    nodes.push_back({z * sd, density, z * z, std::exp(-std::abs(z * sd))});
    total += density;
    variance += density * z * z;
  }
  for (AttentionNode& node : nodes) {
    node.weight /= total;
    node.weight_slope = node.weight * (node.weight_slope - variance / total) / spread;
  }
  return nodes;
}

}  // namespace couponx
