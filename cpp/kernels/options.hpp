// A coupon group as an option of the choice, and the sums over the options of one sub-wallet.
#pragma once

#include "kernels/lanes.hpp"

namespace couponx::kernels {

template <class V>
struct Option {
  V eligible;  // 1 or 0
  V partial;   // 0 if `clip` applies: the group is eligible for its whole face value; else 1
  V scale;     // 1 / face value if `scaled`, else 1; the next three are multiplied by it
  V discount;
  V face;
  V cost;    // in the whole wallet
  V weight;  // w(C, c), up to a factor common to all options
  V recall;
  V logit;        // of awareness
  V mean_draws;   // how many of the group's awareness draws succeed, with no shared shift
  V logit_slope;  // the derivative of the outcome's probability in `logit`
};

// sigmoid(logit) and one less it, each to full precision.
template <class V>
XSIMD_INLINE void split_chance(const V& logit, V& noticed, V& missed) {
  const V odds = saturated_exp(-abs(logit));
  const V likelier = inverse_of(odds + 1.0);
  const V rarer = odds * likelier;
  noticed = select(logit > V(0.0), likelier, rarer);
  missed = select(logit > V(0.0), rarer, likelier);
}

// The sum of w(S, c) over options, alone and times each attribute of the utility.
template <class V>
struct OptionSums {
  V weight{0.0};
  V discount{0.0};
  V cost{0.0};
  V face{0.0};

  XSIMD_INLINE void add(const V& its_weight, const Option<V>& option, const V& its_cost) {
    weight += its_weight;
    discount += its_weight * option.discount;
    cost += its_weight * its_cost;
    face += its_weight * option.face;
  }

  // Normalising first keeps the products in range, however large `other` is.
  XSIMD_INLINE void add(const OptionSums& other, const V& normaliser, const V& factor) {
    discount += other.discount * normaliser * factor;
    cost += other.cost * normaliser * factor;
    face += other.face * normaliser * factor;
  }
};

// What the awareness sum makes of a sub-wallet, given the weight of no coupon and that of the
// coupons. The derivative of P(some coupon) in an option's utility is w · normaliser · factor.
template <class V>
struct Adjoint {
  V normaliser;
  V factor;
};

}  // namespace couponx::kernels
