// The sum over awareness sets: how likely the traveler is to use a coupon at all, or none.
#pragma once

#include "kernels/options.hpp"
#include "kernels/shared_attention.hpp"

namespace couponx::kernels {

// The outcome is "some coupon" in lanes that redeemed and "no coupon" in the others. Each is summed
// in its own right, never taken from one, so both keep their precision near zero.
template <class V>
struct AwarenessSum {
  V outcome{0.0};
  V opposite{0.0};
  V smallest{1.0};         // of the sums that underflow could have spoiled
  OptionSums<V> some_use;  // the derivative of P(some coupon) in each attribute's weight
  V spread_slope{0.0};     // the derivative of `outcome` in the spread
};

// Also sets each option's logit_slope.
template <bool Shared, class V, class Subwallets>
AwarenessSum<V> sum_over_awareness(Subwallets subwallets, std::span<Option<V>> options,
                                   const ChoiceModel& model, const Shape& shape,
                                   typename LaneTraits<V>::Mask redeemed, Arena<V>& arena) {
  const Index size = subwallets.size();
  V* prior = arena.take(size);
  V* joint = arena.take(size);
  subwallets.find_priors(prior);

  V smallest(1.0);
  SharedAttention<V> shared(model.nodes, Shared ? shape.most_coupons : -1, arena);
  if constexpr (Shared) {
    for (Index i = 0; i < size; ++i) subwallets.add_by_level(shared.prior, i, prior[i]);
    smallest = shared.find_tilts();
  }

  V no_coupon(0.0);
  V some_coupon(0.0);
  const auto weigh = [&](Index i, const V& outside, const V& coupons)
                         __attribute__((always_inline)) {
                           const V inverse = inverse_of(outside + coupons);
                           const V share = prior[i] * inverse;
                           V unused = share * outside;
                           V used = share * coupons;
                           joint[i] = select(redeemed, used, unused);
                           if constexpr (Shared) {
                             unused = unused * subwallets.at_level(shared.tilt, i);
                             used = used * subwallets.at_level(shared.tilt, i);
                           }
                           no_coupon += unused;
                           some_coupon += used;
                           return Adjoint<V>{inverse, unused};
                         };
  const OptionSums<V> some_use = subwallets.for_each_offer(weigh);

  AwarenessSum<V> sum;
  sum.outcome = select(redeemed, some_coupon, no_coupon);
  sum.opposite = select(redeemed, no_coupon, some_coupon);
  sum.smallest = min(smallest, sum.outcome);
  sum.some_use = some_use;
  if constexpr (Shared) {
    for (Index i = 0; i < size; ++i) subwallets.add_by_level(shared.joint, i, joint[i]);
    sum.spread_slope = shared.find_offsets();
    for (Index i = 0; i < size; ++i) {
      joint[i] = joint[i] * subwallets.at_level(shared.tilt, i) -
                 prior[i] * subwallets.at_level(shared.offset, i);
    }
  }
  subwallets.find_logit_slopes(joint);
  if constexpr (!Shared) {
    for (Option<V>& option : options) {
      option.logit_slope = option.logit_slope - option.mean_draws * sum.outcome;
    }
  }
  return sum;
}

}  // namespace couponx::kernels
