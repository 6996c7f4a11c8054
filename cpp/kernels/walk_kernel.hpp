// One candidate day of many simulated runs, without a branch on any single run's draws.
#pragma once

#include <limits>
#include <span>

#include "kernels/random_lanes.hpp"
#include "kernels/simd_math.hpp"
#include "kernels/walk_step.hpp"

namespace couponx::kernels {

template <class Arch>
class WalkKernel {
 public:
  static void run(const WalkStep& step, std::span<RunBlock> blocks) {
    for (RunBlock& block : blocks) {
      block.trips = block.ended = 0;
      for (int lane = 0; lane < kMaxLanes; lane += V::size) WalkKernel(step, block, lane).advance();
    }
  }

 private:
  using V = Batch<Arch>;
  using Mask = typename V::batch_bool_type;
  using Random = RandomLanes<Arch>;

  static constexpr std::uint64_t kDrawsPerDay = 1U << 20U;
  static constexpr double kLowest = std::numeric_limits<double>::lowest();

  WalkKernel(const WalkStep& step, RunBlock& block, int lane)
      : step_(step),
        block_(block),
        lane_(lane),
        groups_(std::ssize(step.groups)),
        held_(step.scratch),
        noticed_(step.switches.unaware ? held_ + groups_ : held_),
        costs_(held_ + 2 * groups_),
        day_(get(block.day)) {}

  [[nodiscard]] XSIMD_INLINE V get(const Lanes& from) const {
    return V::load_aligned(&from.of[lane_]);
  }
  XSIMD_INLINE void set(Lanes& to, const V& value) const { value.store_aligned(&to.of[lane_]); }
  [[nodiscard]] XSIMD_INLINE unsigned bits(const Mask& mask) const { return mask.mask() << lane_; }
  static XSIMD_INLINE V only(const Mask& mask, const V& value) {
    return select(mask, value, V(0.0));
  }

  XSIMD_INLINE void advance() {
    Random random(Bits<Arch>::load_unaligned(&block_.stream[lane_]));
    Random today = random.split(kDrawsPerDay);
    const Mask live = (day_ >= 0.0) & (day_ < step_.days);
    if (any(live)) live_through_day(live, today);
    skip_days(random);
    random.streams().store_unaligned(&block_.stream[lane_]);
  }

  XSIMD_INLINE void live_through_day(const Mask& live, Random& random) {
    const V level = random.uniform() * get(block_.bound);
    const V opening_level = random.uniform();
    const V choice_level = random.uniform();
    draw_fare(random);
    Mask holds(false);
    for (Index g = 0; g < groups_; ++g) {
      const V held = only(live & (day_ <= step_.groups[g].days_left), get(block_.unspent[g]));
      set(held_[g], held);
      holds = holds | (held > 0.0);
    }
    if (step_.switches.unaware) draw_noticed(random);
    find_costs(holds, noticed_);
    const auto [gain, opens] = weigh_noticed(opening_level);

    const double rate = step_.traveler.trip_rate;
    const V odds_factor = saturated_exp(gain * -step_.sensitivity);
    const Mask travels = live & (level * (odds_factor * (1 - rate) + rate) < rate);
    block_.trips |= bits(travels);
    set(block_.trip_day, day_);
    set(block_.fare, fare_);
    redeem(travels & opens, choice_level);
  }

  XSIMD_INLINE void draw_fare(Random& random) {
    const Fares& fares = step_.traveler.fares;
    fare_ = step_.median_fare;
    if (fares.log_sd > 0) fare_ = bounded_exp(random.normal() * fares.log_sd + fares.log_mean);
    if (step_.fares_in_cents) fare_ = max(nearbyint(fare_ * 100.0), V(1.0)) / 100.0;
  }

  XSIMD_INLINE void draw_noticed(Random& random) {
    V shift(0.0);
    if (step_.switches.shared_attention) shift = random.normal() * step_.awareness.spread;
    for (Index g = 0; g < groups_; ++g) {
      const V awareness = awareness_of(step_.groups[g], shift);
      const V held = get(held_[g]);
      if (step_.switches.group_awareness) {
        set(noticed_[g], only(random.uniform() < awareness, held));
        continue;
      }
      V noticed(0.0);
      for (int coupon = 0; coupon < step_.groups[g].count; ++coupon) {
        noticed += only((random.uniform() < awareness) & (held > V(coupon)), V(1.0));
      }
      set(noticed_[g], noticed);
    }
  }

  [[nodiscard]] XSIMD_INLINE V awareness_of(const WalkGroup& group, const V& shift) const {
    const V redemptions = get(block_.redemptions);
    if (step_.awareness_is_steady) {
      return select(redemptions > 0.0, V(group.steady_awareness[1]), V(group.steady_awareness[0]));
    }
    const V seen_on = select(redemptions > 0.0, get(block_.last_redemption), V(group.seen_on));
    const Mask seen = seen_on > kLowest;
    const V recall = saturated_exp(step_.awareness.log_recall(only(seen, day_ - seen_on)));
    const V covariates =
        day_ * step_.logit_per_day + redemptions * step_.logit_per_redemption + group.covariates;
    return 1.0 /
           (1.0 + saturated_exp(-step_.awareness.logit(only(seen, recall), covariates) - shift));
  }

  XSIMD_INLINE void find_costs(const Mask& wanted, const Lanes* kept) {
    if (step_.values == nullptr) {
      if (any(wanted)) step_.find_costs(bits(wanted), kept, block_.day, costs_);
      return;
    }
    const auto stride = [&](Index g) {
      return only(day_ < step_.groups[g].days_left, V(step_.groups[g].stride));
    };
    V state = look_up(step_.offsets, only(wanted, day_ + 1.0));
    for (Index g = 0; g < groups_; ++g) state += only(wanted, get(kept[g]) * stride(g));
    const V value = look_up(step_.values, state);
    for (Index g = 0; g < groups_; ++g) {
      const V spent = state - only(wanted & (get(kept[g]) > 0.0), stride(g));
      set(costs_[g], value - look_up(step_.values, spent));
    }
  }

  static XSIMD_INLINE V look_up(const double* table, const V& place) {
    // Adding 2^52 leaves a whole number in the low bits.
    const auto index = xsimd::bitwise_cast<std::int64_t>(place + 0x1p52) -
                       xsimd::bitwise_cast<std::int64_t>(V(0x1p52));
    return V::gather(table, index);
  }

  struct Offer {
    Mask available;
    V discount;
    V utility;
    V options;
  };

  [[nodiscard]] XSIMD_INLINE V discount_of(const Terms& terms) const {
    return min(fare_ * terms.share(), V(terms.value));
  }

  [[nodiscard]] XSIMD_INLINE Offer offer(Index g, const Lanes* kept) const {
    const WalkGroup& group = step_.groups[g];
    const V discount = discount_of(group.terms);
    const V utility = step_.utility.utility(discount, get(costs_[g]), V(group.terms.value));
    return {(get(kept[g]) > 0.0) & (fare_ >= group.terms.min_spend), discount,
            utility * group.scale, step_.switches.iid ? get(kept[g]) : V(1.0)};
  }

  // gain(S, p), and whether a trip would redeem: `level` is above none(S).
  [[nodiscard]] XSIMD_INLINE std::pair<V, Mask> weigh_noticed(const V& level) const {
    V gain(0.0);
    V total(1.0);
    Mask clipped(false);
    for (Index g = 0; g < groups_; ++g) {
      const Offer its = offer(g, noticed_);
      gain = max(gain, only(its.available, its.discount - get(costs_[g])));
      total += only(its.available, its.options * saturated_exp(its.utility));
      if (step_.switches.clip) {
        clipped = clipped | (its.available & (its.discount >= step_.groups[g].terms.value));
      }
    }
    return {gain, clipped | (level * total > 1.0)};
  }

  // Leaves the running sum of the whole wallet's weights in place of the costs; returns the last.
  XSIMD_INLINE V accumulate_weights() {
    V top(kLowest);
    for (Index g = 0; g < groups_; ++g) {
      const Offer its = offer(g, held_);
      top = select(its.available, max(top, its.utility), top);
    }
    V total(0.0);
    for (Index g = 0; g < groups_; ++g) {
      const Offer its = offer(g, held_);
      total += only(its.available, its.options * saturated_exp(its.utility - top));
      set(costs_[g], total);
    }
    return total;
  }

  XSIMD_INLINE void redeem(const Mask& redeems, const V& level) {
    V group(-1.0);
    V face(0.0);
    V discount(0.0);
    if (any(redeems)) {
      if (step_.switches.unaware) find_costs(redeems, held_);
      const V threshold = level * accumulate_weights();
      Mask undecided = redeems;
      for (Index g = 0; g < groups_; ++g) {
        const Mask chosen = undecided & (threshold < get(costs_[g]));
        undecided = undecided & ~chosen;
        set(block_.unspent[g], get(block_.unspent[g]) - only(chosen, V(1.0)));
        group = select(chosen, V(static_cast<double>(g)), group);
        face = select(chosen, V(step_.groups[g].terms.value), face);
        discount = select(chosen, discount_of(step_.groups[g].terms), discount);
      }
      set(block_.redemptions, get(block_.redemptions) + only(redeems, V(1.0)));
      set(block_.last_redemption, select(redeems, day_, get(block_.last_redemption)));
    }
    set(block_.group, group);
    set(block_.face, face);
    set(block_.discount, discount);
  }

  XSIMD_INLINE void skip_days(Random& random) {
    V bound(step_.empty_pace.bound);
    V mean_gap(step_.empty_pace.mean_gap);
    for (Index g = 0; g < groups_; ++g) {
      const WalkGroup& group = step_.groups[g];
      const Mask held = (get(block_.unspent[g]) > 0.0) & (day_ < group.days_left);
      bound = select(held, V(group.pace.bound), bound);
      mean_gap = select(held, V(group.pace.mean_gap), mean_gap);
    }
    const V next = min(day_ + 1.0 + floor(random.exponential() * mean_gap), V(step_.days));
    block_.ended |= bits((day_ < step_.days) & (next == step_.days));
    set(block_.day, next);
    set(block_.bound, bound);
  }

  const WalkStep& step_;
  RunBlock& block_;
  int lane_;
  Index groups_;
  Lanes* held_;
  Lanes* noticed_;
  Lanes* costs_;
  V day_;
  V fare_{0.0};
};

}  // namespace couponx::kernels
