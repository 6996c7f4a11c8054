// The choice model's formulas, for any number type. Likelihood, prediction and simulation all
// use these.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

namespace couponx {

// Positions in the coefficient vector and in the gradient. Covariates follow.
enum Coefficient : std::uint8_t {
  kDiscountWeight,
  kCostWeight,
  kFaceWeight,
  kAwareIntercept,
  kAwareSeen,
  kAwareDecay,
  kAwareSpread,
  kFirstCovariate,
};

struct Switches {
  bool unaware = false;
  bool clip = false;
  bool scaled = false;
  bool iid = false;
  bool group_awareness = false;
  bool shared_attention = false;
  bool forgetting = false;

  // `scaled`: what a coupon's utility is multiplied by.
  template <class V>
  [[nodiscard]] V scale(const V& face) const {
    return scaled ? V(1.0) / face : V(1.0);
  }

  // `iid`: how many options a group stands for, if it has `coupons` in the sub-wallet.
  template <class V>
  [[nodiscard]] V options(const V& coupons) const {
    return iid ? coupons : V(1.0);
  }

  // `clip`: whether noticing this eligible coupon rules out using none. A mask, for SIMD numbers.
  template <class V>
  [[nodiscard]] auto never_passes_over(const V& discount, const V& face) const {
    constexpr double kBeyondAnyDiscount = 1e300;
    return !(discount < (clip ? face : V(kBeyondAnyDiscount)));
  }
};

// Utility is linear in these: precision, precision · future_weight and precision · face_weight.
struct UtilityWeights {
  double discount = 0;
  double cost = 0;
  double face = 0;

  static UtilityWeights from(std::span<const double> coefficients) {
    return {coefficients[kDiscountWeight], coefficients[kCostWeight], coefficients[kFaceWeight]};
  }

  // Before Switches::scale.
  template <class V>
  [[nodiscard]] V utility(const V& its_discount, const V& its_cost, const V& its_face) const {
    return its_discount * discount - its_cost * cost - its_face * face;
  }
};

struct AwarenessWeights {
  double intercept = 0;
  double seen = 0;
  double decay = 0;   // per day
  double spread = 0;  // of the shift that all coupons share on one occasion

  static AwarenessWeights from(std::span<const double> coefficients) {
    return {coefficients[kAwareIntercept], coefficients[kAwareSeen], coefficients[kAwareDecay],
            coefficients[kAwareSpread]};
  }

  // The log of what is left of the effect of having seen a coupon.
  template <class V>
  [[nodiscard]] V log_recall(const V& days_since_seen) const {
    return days_since_seen * -decay;
  }

  // `recall` is 0 for a coupon never seen; `covariates` is the sum of their terms.
  template <class V>
  [[nodiscard]] V logit(const V& recall, const V& covariates) const {
    return recall * seen + covariates + intercept;
  }
};

inline double sigmoid(double logit) { return 1 / (1 + std::exp(-logit)); }

// sigmoid(logit(rate) + shift), also for rates of 0 and 1.
inline double shifted_rate(double rate, double shift) {
  if (rate == 0 || rate == 1) return rate;
  return rate / (rate + (1 - rate) * std::exp(-shift));
}

// chance[k] = P(k of `count` coupons are noticed). `missed` is 1 − noticed, computed apart.
template <class V>
void noticed_counts(const V& noticed, const V& missed, int count, bool whole_group, V* chance) {
  chance[0] = missed;
  if (whole_group) {
    for (int k = 1; k < count; ++k) chance[k] = V(0.0);
    chance[count] = noticed;
    return;
  }
  chance[1] = noticed;
  for (int coupons = 2; coupons <= count; ++coupons) {
    chance[coupons] = chance[coupons - 1] * noticed;
    for (int k = coupons - 1; k > 0; --k) chance[k] = chance[k] * missed + chance[k - 1] * noticed;
    chance[0] = chance[0] * missed;
  }
}

// One point of the quadrature over the shift that all awareness logits share.
struct AttentionNode {
  double shift;
  double weight;
  double weight_slope;  // in the spread, at a fixed shift
  double damping;       // exp(−|shift|)
};

// The trapezoid rule, whose error falls exponentially here: below 1e-6 for spreads up to 9.
std::vector<AttentionNode> attention_nodes(double spread);

inline double mean_awareness(double logit, std::span<const AttentionNode> nodes) {
  double mean = 0;
  for (const AttentionNode& node : nodes) mean += node.weight * sigmoid(logit + node.shift);
  return mean;
}

}  // namespace couponx
