#include "simulation/awareness_average.hpp"

namespace couponx::simulation {

AwarenessAverage::AwarenessAverage(const Behaviour& behaviour, Workers& workers)
    : switches_(behaviour.switches),
      workers_(workers),
      nodes_(attention_nodes(behaviour.awareness.spread)) {}

void AwarenessAverage::assign(std::span<const double> table, Index width) {
  width_ = width;
  table_ = table;
  axes_.clear();
}

std::span<const double> AwarenessAverage::over(const std::vector<Axis>& axes) {
  if (!switches_.unaware || axes.empty()) return table_;
  if (axes == axes_) return average_;
  axes_ = axes;
  if (nodes_.size() == 1) {
    average_into(average_, 0);
    return average_;
  }
  average_.assign(table_.size(), 0);
  for (const AttentionNode& node : nodes_) {
    average_into(at_node_, node.shift);
    for (std::size_t i = 0; i < average_.size(); ++i) average_[i] += node.weight * at_node_[i];
  }
  return average_;
}

void AwarenessAverage::average_into(std::vector<double>& out, double shift) {
  out.assign(table_.begin(), table_.end());
  for (const Axis& axis : axes_) average_axis(out, axis, sigmoid(axis.logit + shift));
}

// Round r decides the r-th coupon of every sub-wallet that has one, which builds the binomial.
void AwarenessAverage::average_axis(std::span<double> table, const Axis& axis, double noticed) {
  constexpr Index kNumbersWorthACheckpoint = 4096;
  const Holdings::Digits& digits = *axis.digits;
  const Index stride = digits.stride * width_;
  const Index rounds = switches_.group_awareness ? 1 : std::ranges::max(digits.kept);
  for (Index round = 1; round <= rounds; ++round) {
    if (std::ssize(table) >= kNumbersWorthACheckpoint) workers_.checkpoint();
    for (Index digit = digits.size() - 1; digit > 0; --digit) {
      if (digits.kept[digit] < round) continue;
      Index missed = digits.fewer[digit];
      while (switches_.group_awareness && digits.kept[missed] > 0) missed = digits.fewer[missed];
      for (Index slab = 0; slab < std::ssize(table); slab += stride * digits.size()) {
        double* with = &table[slab + digit * stride];
        const double* without = &table[slab + missed * stride];
        for (Index i = 0; i < stride; ++i) with[i] = noticed * with[i] + (1 - noticed) * without[i];
      }
    }
  }
}

}  // namespace couponx::simulation
