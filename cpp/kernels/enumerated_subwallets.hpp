// Every sub-wallet of a block of records, with its awareness probability and its options.
#pragma once

#include <bit>
#include <memory>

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
        open_(arena.take(model.switches.clip ? size() : 0)),
        work_(arena.take(4 * size())),
        exp_values_(work_ + size()),
        factors_(arena.take(groups_)),
        chances_(arena.take(shape.most_coupons + 1)) {}

  [[nodiscard]] Index size() const { return lattice_.size(); }

  // prior[S] = P(S), a product of binomials.
  void find_priors(V* prior) {
    prior[0] = V(1.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      const V logit = options_[axis].logit;
      const V odds = saturated_exp(-abs(logit));
      const V likelier = inverse_of(odds + 1.0);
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

  // Calls visit(state, weight of no coupon, weight of the coupons) for every sub-wallet but the
  // empty one, which is state 0. Returns the derivatives that the Pulls add up to.
  template <class Visit>
  XSIMD_INLINE OptionSums<V> for_each_offer(Visit visit) {
    if (model_.switches.clip) find_open();
    return prepare_factors() ? factored_offers(visit) : plain_offers(visit);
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
    return model_.switches.group_awareness ? std::popcount(its.holds)
                                           : static_cast<int>(its.coupons);
  }

  // Calls pair(i, after, copies) for each state i with a coupon on the axis. Spending it leads to
  // `after`, and with `iid` there are `copies` ways to do so.
  template <class Pair>
  XSIMD_INLINE void for_each_pair(Index axis, Pair pair) const {
    const Index stride = lattice_.strides[axis];
    const Index period = stride * (lattice_.counts[axis] + 1);
    const Index states = size();
    const Index run = model_.switches.iid ? stride : period - stride;
    double copies = 1;
    for (Index offset = stride; offset < period; offset += run, ++copies) {
      for (Index first = offset; first < states; first += period) {
        for (Index i = first; i < first + run; ++i) pair(i, i - stride, copies);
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

  // Without `scaled`, w(S, c) = factor[c] · exp_values[S − c] / exp_values[S], which takes one
  // exponential a state instead of one an option. Returns whether that form stays in range.
  bool prepare_factors() {
    constexpr double kLargestExponent = 200;
    if (model_.switches.scaled) return false;
    const UtilityWeights& weights = model_.utility;
    V largest(0.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      factors_[axis] = weights.utility(options_[axis].discount, V(0.0), options_[axis].face);
      largest = max(largest, abs(factors_[axis]));
    }
    largest += abs(values_[size() - 1] * weights.cost);
    if (Traits::bits(largest > V(kLargestExponent)) != 0) return false;
    for (Index axis = 0; axis < groups_; ++axis) {
      factors_[axis] = bounded_exp(factors_[axis]) * options_[axis].eligible;
    }
    return true;
  }

  // In passes with no long chain of dependent operations, which the processor overlaps well.
  template <class Visit>
  XSIMD_INLINE OptionSums<V> factored_offers(Visit& visit) {
    // Local copies, since the compiler must assume that storing a batch changes any member.
    const Index states = size();
    const V cost_weight(model_.utility.cost);
    const V* open = model_.switches.clip ? open_ : nullptr;
    const V* values = values_;
    V* exp_values = exp_values_;
    V* work = work_;
    for (Index i = 0; i < states; ++i) {
      exp_values[i] = bounded_exp(values[i] * cost_weight);
      work[i] = V(0.0);
    }
    for (Index axis = 0; axis < groups_; ++axis) {
      const V factor = factors_[axis];
      for_each_pair(axis, [&](Index i, Index after, double copies) {
        work[i] += factor * copies * exp_values[after];
      });
    }
    for (Index i = 1; i < states; ++i) {
      const Pull<V> pull = visit(i, open ? exp_values[i] * open[i] : exp_values[i], work[i]);
      work[i] = pull.normaliser * pull.factor;
    }
    OptionSums<V> slopes;
    for (Index axis = 0; axis < groups_; ++axis) {
      V weight(0.0);
      V cost(0.0);
      for_each_pair(axis, [&](Index i, Index after, double copies) {
        const V pulled = work[i] * exp_values[after] * copies;
        weight += pulled;
        cost += pulled * (values[i] - values[after]);
      });
      slopes.discount += weight * factors_[axis] * options_[axis].discount;
      slopes.face += weight * factors_[axis] * options_[axis].face;
      slopes.cost += cost * factors_[axis];
    }
    return slopes;
  }

  template <class Visit>
  XSIMD_INLINE OptionSums<V> plain_offers(Visit& visit) {
    const Index states = size();
    const UtilityWeights weights = model_.utility;
    const V* values = values_;
    auto* sums = reinterpret_cast<OptionSums<V>*>(work_);
    std::uninitialized_fill_n(sums, states, OptionSums<V>());
    for (Index axis = 0; axis < groups_; ++axis) {
      const Option<V> option = options_[axis];
      for_each_pair(axis, [&](Index i, Index after, double copies) {
        const V cost = (values[i] - values[after]) * option.scale;
        const V weight = saturated_exp(weights.utility(option.discount, cost, option.face));
        sums[i].add(option.eligible * copies * weight, option, cost);
      });
    }
    OptionSums<V> slopes;
    for (Index i = 1; i < states; ++i) {
      const Pull<V> pull = visit(i, model_.switches.clip ? open_[i] : V(1.0), sums[i].weight);
      slopes.add(sums[i], pull.normaliser, pull.factor);
    }
    return slopes;
  }

  const ChoiceModel& model_;
  const Lattice& lattice_;
  Index groups_;
  Option<V>* options_;
  V* values_;
  V* open_;  // 0 where `clip` rules out using no coupon
  V* work_;  // an OptionSums for each state; when factored, one number and then exp_values_
  V* exp_values_;
  V* factors_;
  V* chances_;
};

}  // namespace couponx::kernels
