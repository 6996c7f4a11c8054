// The awareness sum for a table laid out as in model/mean_field_table.hpp. There no weight depends
// on the sub-wallet, and 1 / (1 + Σ w) = ∫ exp(−t) ∏ exp(−t w) dt. So the mean over sub-wallets is
// a product over groups at each node of a quadrature in t.
#pragma once

#include <array>
#include <cmath>

#include "kernels/awareness_sum.hpp"
#include "model/mean_field_table.hpp"

namespace couponx::kernels {

// The trapezoid rule in log t, to a relative 1e-5. Each node is twice the one before it.
inline constexpr double kFirstLaplaceNode = 1.5e-6;
inline const std::array<double, kLaplaceNodes>& laplace_weights() {
  static const auto weights = [] {
    std::array<double, kLaplaceNodes> found{};
    double total = 0;
    for (int k = 0; k < kLaplaceNodes; ++k) {
      const double t = std::ldexp(kFirstLaplaceNode, k);
      // The first node also stands for all those below it.
      total += found[k] = (k == 0 ? 2 : 1) * t * std::exp(-t);
    }
    for (double& weight : found) weight /= total;
    return found;
  }();
  return weights;
}

template <class V>
class MeanFieldSum {
  using Traits = LaneTraits<V>;
  using Mask = typename Traits::Mask;

 public:
  MeanFieldSum(const ChoiceModel& model, const Block& block, int first_record, Option<V>* options,
               Arena<V>& arena)
      : model_(model),
        axes_(block.shape->groups),
        usable_(block.shape->usable),
        options_(options),
        table_(arena.gather(&block.tables[first_record], block.shape->table_size)),
        noticed_(arena.take(axes_)),
        missed_(arena.take(axes_)),
        missed_adjoints_(arena.take(axes_)),
        factors_(
            reinterpret_cast<Factor*>(arena.take(usable_ * Index{sizeof(Factor) / sizeof(V)}))),
        none_(arena.take(kLaplaceNodes)),
        some_(arena.take(kLaplaceNodes)) {}

  // Also sets each option's logit_slope.
  AwarenessSum<V> run(const Mask& redeemed) {
    static constexpr AttentionNode kNoShift{
        .shift = 0, .weight = 1, .weight_slope = 0, .damping = 1};
    const auto nodes = model_.switches.shared_attention ? model_.nodes : std::span(&kNoShift, 1);
    for (Index axis = 0; axis < axes_; ++axis) options_[axis].logit_slope = V(0.0);
    AwarenessSum<V> sum;
    for (const AttentionNode& node : nodes) {
      find_awareness(node.shift);
      std::fill_n(none_, kLaplaceNodes, V(1.0));
      std::fill_n(some_, kLaplaceNodes, V(0.0));
      for (Index axis = 0; axis < usable_; ++axis) multiply_in(axis);
      V none(0.0);
      V some(0.0);
      const auto& weights = laplace_weights();
      for (int k = 0; k < kLaplaceNodes; ++k) {
        none += none_[k] = none_[k] * weights[k];
        some += some_[k] * weights[k];
      }
      const V outcome = select(redeemed, some, none);
      sum.outcome += outcome * node.weight;
      sum.opposite += select(redeemed, none, some) * node.weight;
      sum.spread_slope += outcome * node.weight_slope;

      for (Index axis = 0; axis < usable_; ++axis) propagate(axis, node.weight, sum.some_use);
      const V sign = select(redeemed, V(node.weight), V(-node.weight));
      for (Index axis = 0; axis < axes_; ++axis) {
        options_[axis].logit_slope +=
            missed_adjoints_[axis] * missed_[axis] * noticed_[axis] * sign;
      }
    }
    sum.smallest = sum.outcome;
    return sum;
  }

 private:
  // A group's part of the product at node t is (miss + hit · exp(−t w))^power.
  struct Factor {
    V miss;
    V hit;
    V miss_slope;  // in the chance that one coupon is missed
    V power;
    V first_drop;  // 1 − exp(−t w) at the first node
    V first_rate;  // t w there
    V cost;
    V cost_slope;  // in the share of its rivalry that is unnoticed
  };

  [[nodiscard]] const V* row(Index axis) const {
    return table_ + mean_field_table::row_start(axes_, axis);
  }

  void find_awareness(double shift) {
    for (Index axis = 0; axis < axes_; ++axis) {
      split_chance(options_[axis].logit + shift, noticed_[axis], missed_[axis]);
      missed_adjoints_[axis] = V(0.0);
    }
  }

  Factor factor_of(Index axis) const {
    using namespace mean_field_table;
    const Option<V>& option = options_[axis];
    const V* cells = row(axis);
    V unnoticed(0.0);
    for (Index j = 0; j < axes_; ++j) unnoticed += cells[kFirstRival + j] * missed_[j];
    const V inverse = V(1.0) / (unnoticed + cells[kBend] * (V(1.0) - unnoticed));
    const V rise = cells[kRise] * option.scale * inverse;
    const V cost = option.cost + rise * unnoticed;

    const Switches& switches = model_.switches;
    const V count = table_[kFirstCount + axis];
    // Held below e^100, so that its square is finite.
    const V utility = min(model_.utility.utility(option.discount, cost, option.face), V(100.0));
    const V x = saturated_exp(utility) * kFirstLaplaceNode *
                (switches.group_awareness ? switches.options(count) : V(1.0));
    // Three terms of the series for exp(x) serve, as the first node is tiny.
    const V growth = x + x * x * 0.5;
    const V remains = V(1.0) / (growth + 1.0);
    Factor factor{.miss = missed_[axis],
                  .hit = noticed_[axis],
                  .miss_slope = V(1.0),
                  .power = switches.group_awareness ? V(1.0) : switches.options(count),
                  .first_drop = select(option.partial > V(0.0), growth * remains, V(1.0)),
                  .first_rate = (x + x * x) * remains,
                  .cost = cost,
                  .cost_slope = rise * cells[kBend] * inverse};
    if (switches.group_awareness || switches.iid) return factor;
    // The group is one option if any of its coupons is noticed.
    for (int done = 1; Traits::bits(count > V(done)) != 0; ++done) {
      const Mask has = count > V(done);
      factor.hit = select(has, factor.hit + factor.miss * noticed_[axis], factor.hit);
      factor.miss_slope = select(has, factor.miss * (done + 1.0), factor.miss_slope);
      factor.miss = select(has, factor.miss * missed_[axis], factor.miss);
    }
    return factor;
  }

  void multiply_in(Index axis) {
    const Factor factor = factors_[axis] = factor_of(axis);
    for (int done = 0; Traits::bits(factor.power > V(done)) != 0; ++done) {
      const Mask counts = factor.power > V(done);
      const V miss = select(counts, factor.miss, V(1.0));
      const V hit = select(counts, factor.hit, V(0.0));
      V drop = factor.first_drop;
      for (int k = 0; k < kLaplaceNodes; ++k) {
        const V stays = V(1.0) - drop;
        some_[k] += none_[k] * hit * drop;
        none_[k] = none_[k] * (miss + hit * stays);
        drop += drop * stays;
      }
    }
  }

  // Adds to the adjoints of P(no coupon), whose terms are in none_, and to the slopes of P(some).
  void propagate(Index axis, double weight, OptionSums<V>& some_use) {
    constexpr double kLeastFactor = 1e-300;
    const Factor factor = factors_[axis];
    V in_miss(0.0);
    V in_utility(0.0);
    V drop = factor.first_drop;
    double doublings = 1;
    for (int k = 0; k < kLaplaceNodes; ++k, doublings *= 2) {
      const V stays = V(1.0) - drop;
      const V others =
          none_[k] * inverse_of(max(factor.miss + factor.hit * stays, V(kLeastFactor)));
      in_miss += others * drop;
      in_utility += others * stays * doublings;
      drop += drop * stays;
    }
    // Of P(some coupon).
    in_utility = in_utility * factor.power * factor.hit * factor.first_rate;
    some_use.add(in_utility * weight, options_[axis], factor.cost);
    missed_adjoints_[axis] += in_miss * factor.power * factor.miss_slope;
    const V in_unnoticed = in_utility * factor.cost_slope * model_.utility.cost;
    const V* shares = row(axis) + mean_field_table::kFirstRival;
    for (Index j = 0; j < axes_; ++j) missed_adjoints_[j] += in_unnoticed * shares[j];
  }

  const ChoiceModel& model_;
  Index axes_;
  Index usable_;
  Option<V>* options_;
  const V* table_;
  // By axis, for one coupon.
  V* noticed_;
  V* missed_;
  V* missed_adjoints_;
  Factor* factors_;
  // By node: the product, and one less the product.
  V* none_;
  V* some_;
};

}  // namespace couponx::kernels
