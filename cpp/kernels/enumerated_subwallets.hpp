// Every sub-wallet of a block of records, with its awareness probability and its options.
#pragma once

#include <bit>

#include "kernels/options.hpp"

namespace couponx::kernels {

template <class V>
class EnumeratedSubwallets {
  using Traits = LaneTraits<V>;

 public:
  EnumeratedSubwallets(const ChoiceModel& model, const Shape& shape, const double* const* tables,
                       Option<V>* options, Arena<V>& arena)
      : model_(model),
        lattice_(*shape.lattice),  // NOLINT(bugprone-unchecked-optional-access)
        groups_(shape.groups),
        options_(options),
        values_(arena.gather(tables, shape.table_size)),
        exp_values_(arena.take(size())),
        open_(arena.take(size())),
        factors_(arena.take(groups_)),
        held_factors_(arena.take(groups_)),
        chances_(arena.take(shape.most_coupons + 1)) {}

  [[nodiscard]] Index size() const { return lattice_.size(); }

  // prior[S] = P(S), a product of binomials.
  void find_priors(V* prior) {
    prior[0] = V(1.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      const V logit = options_[axis].logit;
      const V odds = saturated_exp(-abs(logit));
      const V likelier = V(1.0) / (odds + 1.0);
      const V rarer = odds * likelier;
      const Index count = lattice_.counts[axis];
      const Index stride = lattice_.strides[axis];
      noticed_counts(select(logit > V(0.0), likelier, rarer),
                     select(logit > V(0.0), rarer, likelier), static_cast<int>(count),
                     model_.switches.group_awareness, chances_);
      for (Index kept = count; kept >= 0; --kept) {
        const V chance = chances_[kept];
        for (Index i = 0; i < stride; ++i) prior[kept * stride + i] = prior[i] * chance;
      }
    }
  }

  // Calls visit(state, offer) for every sub-wallet but the empty one, which is state 0.
  template <class Visit>
  XSIMD_INLINE void for_each_offer(Visit visit) {
    if (prepare_factors()) {
      walk<true>(visit);
    } else {
      walk<false>(visit);
    }
  }

  // A state's level is how many awareness draws succeeded.
  void add_by_level(V* by_level, Index state, const V& term) const {
    by_level[level(state)] += term;
  }
  [[nodiscard]] V at_level(V* by_level, Index state) const { return by_level[level(state)]; }

  // logit_slope = sum over S of residual[S] · (successful draws in the group). Folding the lattice
  // an axis at a time does this in one pass, and destroys `residual`.
  void find_logit_slopes(V* residual) {
    for (Index axis = groups_ - 1; axis >= 0; --axis) {
      const Index count = lattice_.counts[axis];
      const Index stride = lattice_.strides[axis];
      V slope(0.0);
      for (Index kept = 1; kept <= count; ++kept) {
        V slab(0.0);
        for (Index i = 0; i < stride; ++i) {
          slab += residual[kept * stride + i];
          residual[i] += residual[kept * stride + i];
        }
        slope += slab * (model_.switches.group_awareness ? 1.0 : static_cast<double>(kept));
      }
      options_[axis].logit_slope = slope;
    }
  }

 private:
  [[nodiscard]] int level(Index state) const {
    const LatticeState& its = lattice_.states[state];
    return model_.switches.group_awareness ? std::popcount(its.holds) : its.coupons;
  }

  // Without `scaled`, w(S, c) = factor[c] · exp_values[S − c] / exp_values[S], which takes one
  // exponential a state instead of one an option. Returns whether that form stays in range.
  bool prepare_factors() {
    constexpr double kLargestExponent = 600;
    const UtilityWeights& weights = model_.utility;
    V largest(0.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      factors_[axis] = weights.utility(options_[axis].discount, V(0.0), options_[axis].face);
      largest = max(largest, abs(factors_[axis]));
    }
    largest += abs(values_[size() - 1] * weights.cost);
    const bool factored =
        !model_.switches.scaled && Traits::bits(largest > V(kLargestExponent)) == 0;
    for (Index axis = 0; axis < groups_; ++axis) {
      const V eligible = options_[axis].eligible;
      factors_[axis] = factored ? bounded_exp(factors_[axis]) * eligible : eligible;
      held_factors_[axis] = factors_[axis];
    }
    if (factored) {
      const V cost_weight(weights.cost);
      for (Index i = 0; i < size(); ++i) exp_values_[i] = bounded_exp(values_[i] * cost_weight);
    }
    return factored;
  }

  template <bool Factored, class Visit>
  XSIMD_INLINE void walk(Visit& visit) {
    // Local copies, since the compiler must assume that storing a batch changes any member.
    const auto [iid, clip] = std::pair(model_.switches.iid, model_.switches.clip);
    const UtilityWeights weights = model_.utility;
    const LatticeState* states = lattice_.states.data();
    const Index* strides = lattice_.strides.data();
    const Option<V>* options = options_;
    const V* values = values_;
    const V* exp_values = exp_values_;
    V* factors = held_factors_;
    open_[0] = V(1.0);
    for (Index i = 1, end = size(); i < end; ++i) {
      const LatticeState state = states[i];
      const int raised = std::countr_zero(state.holds);
      if (iid) factors[raised] = factors_[raised] * static_cast<double>(state.lead);
      Offer<V> offer{{}, Factored ? exp_values[i] : V(1.0)};
      for (std::uint32_t holds = state.holds; holds != 0; holds &= holds - 1) {
        const int axis = std::countr_zero(holds);
        const Option<V>& option = options[axis];
        const Index after = i - strides[axis];
        if constexpr (Factored) {
          offer.sums.add(factors[axis] * exp_values[after], option, values[i] - values[after]);
        } else {
          const V cost = (values[i] - values[after]) * option.scale;
          const V weight = saturated_exp(weights.utility(option.discount, cost, option.face));
          offer.sums.add(factors[axis] * weight, option, cost);
        }
      }
      if (clip) {
        open_[i] = open_[i - strides[raised]] * options[raised].partial;
        offer.outside = offer.outside * open_[i];
      }
      visit(i, offer);
    }
  }

  const ChoiceModel& model_;
  const Lattice& lattice_;
  Index groups_;
  Option<V>* options_;
  V* values_;
  V* exp_values_;
  V* open_;  // 0 where `clip` rules out using no coupon
  V* factors_;
  V* held_factors_;  // with `iid`, times the group's count in the current state
  V* chances_;
};

}  // namespace couponx::kernels
