// Integrates over a shift x shared by all awareness logits. The shift multiplies P(S) by
// y^level(S) / Z(y), with y = exp(x) and Z(y) = sum over S of P(S) · y^level(S). So the quadrature
// works on one sum for each level, never on the sub-wallets themselves.
#pragma once

#include <algorithm>

#include "kernels/lanes.hpp"

namespace couponx::kernels {

template <class V>
class SharedAttention {
 public:
  SharedAttention(std::span<const AttentionNode> nodes, Index top_level, Arena<V>& arena)
      : prior(zeros(arena, top_level)),
        joint(zeros(arena, top_level)),
        tilt(zeros(arena, top_level)),
        offset(zeros(arena, top_level)),
        nodes_(nodes),
        top_(top_level),
        inverse_totals_(arena.take(std::ssize(nodes))) {}

  // From `prior`, finds `tilt`. Returns the smallest Z, for the caller to check for underflow.
  V find_tilts() {
    V smallest(1.0);
    for (std::size_t j = 0; j < nodes_.size(); ++j) {
      const V total = evaluate(prior, nodes_[j]);
      smallest = min(smallest, total);
      inverse_totals_[j] = V(1.0) / total;
      spread_over(tilt, nodes_[j], inverse_totals_[j] * nodes_[j].weight);
    }
    return smallest;
  }

  // From `joint`, finds `offset`. Returns the derivative of the outcome's probability in the
  // spread.
  V find_offsets() {
    V slope(0.0);
    for (std::size_t j = 0; j < nodes_.size(); ++j) {
      const V outcome = evaluate(joint, nodes_[j]) * inverse_totals_[j];
      slope += outcome * nodes_[j].weight_slope;
      spread_over(offset, nodes_[j], outcome * inverse_totals_[j] * nodes_[j].weight);
    }
    return slope;
  }

  // All by level.
  V* prior;   // in: P(S) at no shift
  V* joint;   // in: P(S) · P(outcome | S) at no shift
  V* tilt;    // out: what averaging over the shift multiplies P(S) by
  V* offset;  // out: minus the derivative of the outcome's probability in `prior`

 private:
  static V* zeros(Arena<V>& arena, Index top_level) {
    V* levels = arena.take(top_level + 1);
    std::fill_n(levels, top_level + 1, V(0.0));
    return levels;
  }

  // For positive shifts, powers count down from the top level, so that none exceeds one.
  [[nodiscard]] V evaluate(const V* by_level, const AttentionNode& node) const {
    const V damping(node.damping);
    const Index step = node.shift > 0 ? 1 : -1;
    const V* term = by_level + (node.shift > 0 ? 0 : top_);
    V sum = *term;
    for (Index k = 1; k <= top_; ++k) sum = sum * damping + term[k * step];
    return sum;
  }

  void spread_over(V* by_level, const AttentionNode& node, V power) const {
    const V damping(node.damping);
    const Index step = node.shift > 0 ? -1 : 1;
    V* term = by_level + (node.shift > 0 ? top_ : 0);
    for (Index k = 0, top = top_; k <= top; ++k, power = power * damping) term[k * step] += power;
  }

  std::span<const AttentionNode> nodes_;
  Index top_;
  V* inverse_totals_;
};

}  // namespace couponx::kernels
