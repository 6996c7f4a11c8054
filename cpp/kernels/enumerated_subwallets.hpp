// Every sub-wallet of a block of records, with its awareness probability and its options.
#pragma once

#include <bit>
#include <memory>

#include "kernels/factored_offers.hpp"

namespace couponx::kernels {

template <class V>
class EnumeratedSubwallets {
  using Traits = LaneTraits<V>;

 public:
  EnumeratedSubwallets(const ChoiceModel& model, const Block& block, int first_record,
                       Option<V>* options, Arena<V>& arena)
      : model_(model),
        block_(block),
        lattice_(*block.shape->lattice),  // NOLINT(bugprone-unchecked-optional-access)
        groups_(block.shape->groups),
        options_(options),
        values_(arena.gather(&block.tables[first_record], block.shape->table_size)),
        open_(arena.take(model.switches.clip ? size() : 0)),
        work_(arena.take(4 * size())),
        chances_(arena.take(block.shape->most_coupons + 1)),
        arena_(arena) {}

  [[nodiscard]] Index size() const { return lattice_.size(); }

  // prior[S] = P(S), a product of binomials.
  void find_priors(V* prior) {
    prior[0] = V(1.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      V noticed;
      V missed;
      split_chance(options_[axis].logit, noticed, missed);
      const Index count = lattice_.counts[axis];
      const Index stride = lattice_.strides[axis];
      noticed_counts(noticed, missed, static_cast<int>(count), model_.switches.group_awareness,
                     chances_);
      options_[axis].mean_draws = noticed * draws(count);
      for (Index kept = count; kept >= 0; --kept) {
        const V chance = chances_[kept];
        for (Index i = 0; i < stride; ++i) prior[kept * stride + i] = prior[i] * chance;
      }
    }
  }

  // Calls visit(state, weight of no coupon, weight of the coupons) for every sub-wallet. Returns
  // the derivatives that the Adjoints add up to.
  template <class Visit>
  XSIMD_INLINE OptionSums<V> for_each_offer(Visit visit) {
    if (model_.switches.clip) find_open();
    if (!model_.switches.scaled && groups_ > 0 && block_.shape->slabs == 0) {
      const V* open = model_.switches.clip ? open_ : nullptr;
      FactoredOffers<V> factored(model_, lattice_, options_, values_, open, work_, arena_);
      if (factored.prepare()) return factored.for_each_offer(visit, block_);
    }
    return plain_offers(visit);
  }

  // A state's level is how many awareness draws succeeded.
  void add_by_level(V* by_level, Index state, const V& term) const {
    by_level[level(state)] += term;
  }
  [[nodiscard]] V at_level(V* by_level, Index state) const { return by_level[level(state)]; }

  // logit_slope = sum over S of terms[S] · (successful draws in the group). Folding the lattice
  // an axis at a time does this in one pass, and destroys `terms`.
  void find_logit_slopes(V* terms) {
    for (Index axis = groups_ - 1; axis >= 0; --axis) {
      const Index count = lattice_.counts[axis];
      const Index stride = lattice_.strides[axis];
      V slope(0.0);
      for (Index kept = 1; kept <= count; ++kept) {
        V slab(0.0);
        for (Index i = 0; i < stride; ++i) {
          slab += terms[kept * stride + i];
          terms[i] += terms[kept * stride + i];
        }
        slope += slab * draws(kept);
      }
      options_[axis].logit_slope = slope;
    }
  }

 private:
  [[nodiscard]] double draws(Index kept) const {
    return model_.switches.group_awareness ? 1.0 : static_cast<double>(kept);
  }

  [[nodiscard]] int level(Index state) const {
    const LatticeState& its = lattice_.states[state];
    return model_.switches.group_awareness ? std::popcount(its.holds)
                                           : static_cast<int>(its.coupons);
  }

  // Calls pair(i, options) for each state i with a coupon on the axis.
  template <class Pair>
  XSIMD_INLINE void for_each_pair(Index axis, Pair pair) const {
    const Index stride = lattice_.strides[axis];
    const Index period = stride * (lattice_.counts[axis] + 1);
    const Index states = size();
    const Index run = model_.switches.iid ? stride : period - stride;
    double coupons = 1;
    for (Index offset = stride; offset < period; offset += run, ++coupons) {
      for (Index first = offset; first < states; first += period) {
        for (Index i = first; i < first + run; ++i) pair(i, model_.switches.options(coupons));
      }
    }
  }

  void find_open() {
    open_[0] = V(1.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      const Index stride = lattice_.strides[axis];
      const V partial = options_[axis].partial;
      for (Index i = stride; i < stride * (lattice_.counts[axis] + 1); ++i) {
        open_[i] = open_[i - stride] * partial;
      }
    }
  }

  template <class Visit>
  XSIMD_INLINE OptionSums<V> plain_offers(Visit& visit) {
    const Index states = size();
    const UtilityWeights weights = model_.utility;
    const V* values = values_;
    auto* sums = reinterpret_cast<OptionSums<V>*>(work_);
    std::uninitialized_fill_n(sums, states, OptionSums<V>());
    for (Index axis = 0, slab = 0; axis < groups_; ++axis) {
      const Option<V> option = options_[axis];
      const bool has_slab = (block_.shape->slabs >> axis & 1U) != 0;
      slab += has_slab ? states : 0;
      const Index to_after = has_slab ? slab : -lattice_.strides[axis];
      for_each_pair(axis, [&](Index i, double options) {
        const V cost = (values[i] - values[i + to_after]) * option.scale;
        const V weight = saturated_exp(weights.utility(option.discount, cost, option.face));
        sums[i].add(option.eligible * options * weight, option, cost);
      });
    }
    OptionSums<V> slopes;
    for (Index i = 0; i < states; ++i) {
      const Adjoint<V> adjoint = visit(i, model_.switches.clip ? open_[i] : V(1.0), sums[i].weight);
      slopes.add(sums[i], adjoint.normaliser, adjoint.factor);
    }
    return slopes;
  }

  const ChoiceModel& model_;
  const Block& block_;
  const Lattice& lattice_;
  Index groups_;
  Option<V>* options_;
  V* values_;
  V* open_;  // 0 where `clip` rules out using no coupon
  V* work_;
  V* chances_;
  Arena<V>& arena_;
};

}  // namespace couponx::kernels
