#include "values/exact/logit_policy.hpp"

#include <algorithm>
#include <cmath>

namespace couponx {

void LogitPolicy::step(Sweep& sweep, double* out, Workers& workers) {
  const std::span<const double> values = sweep.values();
  for (Index state = 0; state < std::ssize(values); ++state) {
    workers.checkpoint();
    out[state] = values[state];
    for (const auto [category, share] : classes_) {
      held_.clear();
      for (Index g = 0; g < std::ssize(wallet_); ++g) {
        const Index stride = sweep.stride(g);
        if (stride == 0 || state / stride % (wallet_[g].copies() + 1) == 0 ||
            !scopes_.covers(wallet_[g].terms.scope, category)) {
          continue;
        }
        held_.push_back({wallet_[g].terms, values[state] - values[state - sweep.spend_stride(g)]});
      }
      for (Index node = 0; node < grid_.size(); ++node) {
        out[state] += share * grid_.weights()[node] * gain(grid_.fares()[node]);
      }
    }
  }
}

double LogitPolicy::gain(double fare) const {
  double best = 0;
  for (const auto& [terms, cost] : held_) {
    if (terms.eligible(fare)) best = std::max(best, terms.discount(fare) - cost);
  }
  double total = std::exp(-precision_ * best);
  double gained = 0;
  for (const auto& [terms, cost] : held_) {
    if (!terms.eligible(fare)) continue;
    const double net = terms.discount(fare) - cost;
    const double weight = std::exp(precision_ * (net - best));
    total += weight;
    gained += weight * net;
  }
  return gained / total;
}

}  // namespace couponx
