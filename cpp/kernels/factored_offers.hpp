// The options of every sub-wallet, in the form that holds without `scaled`:
// w(S, c) = factor[c] · future[S − c] / future[S], with future[S] = exp(cost weight · V(S)).
// That takes one exponential a state instead of one an option.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "kernels/options.hpp"

namespace couponx::kernels {

template <class V>
class FactoredOffers {
 public:
  // The lattice has an axis. `open` is null without `clip`. `work` has room for 2 · states + 2.
  FactoredOffers(const ChoiceModel& model, const Lattice& lattice, const Option<V>* options,
                 const V* values, const V* open, V* work, Arena<V>& arena)
      : weights_(model.utility),
        lattice_(lattice),
        states_(lattice.states.data()),
        strides_(lattice.strides.data()),
        iid_(model.switches.iid),
        groups_(std::ssize(lattice.counts)),
        options_(options),
        values_(values),
        open_(open),
        future_(reinterpret_cast<Future*>(work) + 1),
        factors_(arena.take(groups_)),
        factor_adjoints_(arena.take(groups_)),
        first_ways_(arena.take(lattice.counts[0] + 1)) {}

  // Returns whether the products stay in range. If not, this form cannot be used.
  XSIMD_INLINE bool prepare() {
    constexpr double kLargestExponent = 200;
    V largest(0.0);
    for (Index axis = 0; axis < groups_; ++axis) {
      factors_[axis] = weights_.utility(options_[axis].discount, V(0.0), options_[axis].face);
      largest = max(largest, abs(factors_[axis]));
    }
    largest += abs(values_[lattice_.size() - 1] * weights_.cost);
    if (LaneTraits<V>::bits(largest > V(kLargestExponent)) != 0) return false;

    for (Index axis = 0; axis < groups_; ++axis) {
      factors_[axis] = bounded_exp(factors_[axis]) * options_[axis].eligible;
      factor_adjoints_[axis] = V(0.0);
    }
    for (Index kept = 0; kept <= lattice_.counts[0]; ++kept) {
      first_ways_[kept] = V(static_cast<double>(iid_ ? kept : std::min<Index>(kept, 1)));
    }
    return true;
  }

  // As EnumeratedSubwallets::for_each_offer.
  template <class Visit>
  XSIMD_INLINE OptionSums<V> for_each_offer(Visit& visit, const Block& block) {
    find_futures(block);
    OptionSums<V> slopes;
    // Counts descend, so a first axis of one coupon has only such axes after it.
    slopes.cost = lattice_.counts[0] == 1 && groups_ >= kCubeAxes
                      ? in_cubes(visit)
                      : in_widest_strips<LaneTraits<V>::kWidestStrip>(visit);
    for (Index axis = 0; axis < groups_; ++axis) {
      const V weight = factor_adjoints_[axis] * factors_[axis];
      slopes.discount += weight * options_[axis].discount;
      slopes.face += weight * options_[axis].face;
    }
    return slopes;
  }

 private:
  static constexpr int kCubeAxes = 2;

  struct Future {
    V weight;
    V weighted_value;
  };
  template <int Width>
  using Strip = std::array<V, Width>;

  XSIMD_INLINE void find_futures(const Block& block) {
    const V cost_weight(weights_.cost);
    future_[-1] = {V(0.0), V(0.0)};
    future_[0] = {V(1.0), V(0.0)};
#pragma GCC unroll 2
    for (Index i = 1, states = lattice_.size(); i < states; ++i) {
      // A block has a cache line for each state. Fetching the next one's here hides the wait.
      __builtin_prefetch(block.next_tables[i % kBlockRecords] + i, 0, 2);
      const V value = values_[i];
      const V weight = bounded_exp(value * cost_weight);
      future_[i] = {weight, weight * value};
    }
  }

  // A strip is a run of states that differ on the first axis alone. They hold the same other
  // groups, so their sums stay in registers while those groups are gone through.
  template <int Width, class Visit>
  XSIMD_INLINE V in_widest_strips(Visit& visit) {
    if constexpr (Width > 1) {
      if ((lattice_.counts[0] + 1) % Width != 0) return in_widest_strips<Width - 1>(visit);
    }
    return in_strips<Width>(visit);
  }

  // Strips of single coupons would be only two wide, so the first few axes are taken together.
  template <class Visit>
  XSIMD_INLINE V in_cubes(Visit& visit) {
    constexpr int kWidth = 1 << kCubeAxes;
    V cost(0.0);
    for (Index first = 0, states = lattice_.size(); first < states; first += kWidth) {
      const Future* own = future_ + first;
      const auto for_each_inner_pair = [](auto pair) __attribute__((always_inline)) {
#pragma GCC unroll 16
        for (int i = 0; i < kCubeAxes * kWidth; ++i) {
          const int axis = i / kWidth;
          const int k = i % kWidth;
          if ((k >> axis & 1) != 0) pair(axis, k, k - (1 << axis));
        }
      };
      const auto outer = static_cast<std::uint32_t>(first);
      Strip<kWidth> totals;
      totals.fill(V(0.0));
      for_each_inner_pair([&](int axis, int k, int after) __attribute__((always_inline)) {
        totals[k] += own[after].weight * factors_[axis];
      });
      add_axes<kWidth>(totals, first, outer);
      const Strip<kWidth> adjoints = weigh<kWidth>(visit, first, totals, cost);
      V value(0.0);
      for_each_inner_pair([&](int axis, int k, int after) __attribute__((always_inline)) {
        factor_adjoints_[axis] += adjoints[k] * own[after].weight;
        value += adjoints[k] * own[after].weighted_value * factors_[axis];
      });
      cost = cost - propagate_axes<kWidth>(value, first, outer, adjoints);
    }
    return cost;
  }

  // Visits the states, adds to the slope in the cost, and returns the adjoints of `totals`.
  template <int Width, class Visit>
  XSIMD_INLINE Strip<Width> weigh(Visit& visit, Index first, const Strip<Width>& totals, V& cost) {
    Strip<Width> adjoints;
#pragma GCC unroll 8
    for (int k = 0; k < Width; ++k) {
      const Index state = first + k;
      const V outside = open_ ? future_[state].weight * open_[state] : future_[state].weight;
      const Adjoint<V> adjoint = visit(state, outside, totals[k]);
      adjoints[k] = adjoint.normaliser * adjoint.factor;
      cost += adjoints[k] * totals[k] * values_[state];
    }
    return adjoints;
  }

  // Adds to factor_adjoints_, and returns the slope in the cost.
  template <int Width, class Visit>
  XSIMD_INLINE V in_strips(Visit& visit) {
    V cost(0.0);
    const Index row = lattice_.counts[0] + 1;
    for (Index first = 0, kept = 0, states = lattice_.size(); first < states; first += Width) {
      const V* ways = first_ways_ + kept;
      const Strip<Width> adjoints =
          weigh<Width>(visit, first, sum_options<Width>(first, ways), cost);
      cost = cost - propagate<Width>(first, ways, adjoints);
      kept = kept + Width == row ? 0 : kept + Width;
    }
    return cost;
  }

  // For each state, the sum of factor[c] · future[S − c].
  template <int Width>
  XSIMD_INLINE Strip<Width> sum_options(Index first, const V* ways) const {
    Strip<Width> totals;
    const Future* after = future_ + first - 1;
#pragma GCC unroll 8
    for (int k = 0; k < Width; ++k) totals[k] = after[k].weight * ways[k] * factors_[0];
    add_axes<Width>(totals, first, other_axes(first));
    return totals;
  }

  template <int Width>
  XSIMD_INLINE void add_axes(Strip<Width>& totals, Index first, std::uint32_t axes) const {
    for (; axes != 0; axes &= axes - 1) {
      const int axis = std::countr_zero(axes);
      const V factor = times_ways(factors_[axis], first, axis);
      const Future* after = future_ + first - strides_[axis];
#pragma GCC unroll 8
      for (int k = 0; k < Width; ++k) totals[k] += after[k].weight * factor;
    }
  }

  // Adds adjoint · future[S − c] to factor_adjoints_[c]. Returns its sum times factor[c] · V(S −
  // c).
  template <int Width>
  XSIMD_INLINE V propagate(Index first, const V* ways, const Strip<Width>& adjoints) const {
    Strip<Width> first_adjoints;
#pragma GCC unroll 8
    for (int k = 0; k < Width; ++k) first_adjoints[k] = adjoints[k] * ways[k];
    const Future sum = dot<Width>(first_adjoints, future_ + first - 1);
    factor_adjoints_[0] += sum.weight;
    return propagate_axes<Width>(sum.weighted_value * factors_[0], first, other_axes(first),
                                 adjoints);
  }

  template <int Width>
  XSIMD_INLINE V propagate_axes(V value, Index first, std::uint32_t axes,
                                const Strip<Width>& adjoints) const {
    for (; axes != 0; axes &= axes - 1) {
      const int axis = std::countr_zero(axes);
      const Future sum = dot<Width>(adjoints, future_ + first - strides_[axis]);
      factor_adjoints_[axis] += times_ways(sum.weight, first, axis);
      value += times_ways(sum.weighted_value, first, axis) * factors_[axis];
    }
    return value;
  }

  template <int Width>
  XSIMD_INLINE static Future dot(const Strip<Width>& adjoints, const Future* futures) {
    Future sum{adjoints[0] * futures[0].weight, adjoints[0] * futures[0].weighted_value};
#pragma GCC unroll 8
    for (int k = 1; k < Width; ++k) {
      sum.weight += adjoints[k] * futures[k].weight;
      sum.weighted_value += adjoints[k] * futures[k].weighted_value;
    }
    return sum;
  }

  [[nodiscard]] std::uint32_t other_axes(Index state) const { return states_[state].holds & ~1U; }

  // With `iid` each coupon of a group is an option.
  XSIMD_INLINE V times_ways(const V& term, Index state, int axis) const {
    return iid_ ? term * static_cast<double>(lattice_.kept(state, axis)) : term;
  }

  const UtilityWeights& weights_;
  const Lattice& lattice_;
  const LatticeState* states_;
  const Index* strides_;
  bool iid_;
  Index groups_;
  const Option<V>* options_;
  const V* values_;
  const V* open_;
  Future* future_;  // from state −1, which the empty wallet reads and gives no weight
  V* factors_;
  V* factor_adjoints_;
  V* first_ways_;  // the options on the first axis, by the coupons kept there
};

}  // namespace couponx::kernels
