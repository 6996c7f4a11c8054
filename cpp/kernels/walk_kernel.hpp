// One candidate day of many simulated runs, without a branch on any single run's draws. Each stage
// is a short loop over the runs, so that the processor overlaps their chains of operations.
#pragma once

#include <bit>
#include <limits>
#include <span>
#include <type_traits>

#include "kernels/random_lanes.hpp"
#include "kernels/simd_math.hpp"
#include "kernels/walk_step.hpp"

namespace couponx::kernels {

template <class Arch>
class WalkKernel {
 public:
  static void run(const WalkStep& step, std::span<RunBlock> blocks) {
    for (RunBlock& block : blocks) {
      WalkKernel kernel(step, block);
      block.marked = block.task == RunBlock::Task::kSkip ? kernel.skip() : kernel.live();
    }
  }

 private:
  using V = Batch<Arch>;
  using Mask = typename V::batch_bool_type;
  using Column = ByRun<double>;
  using Kept = Column GroupLanes::*;

  // Places in a day's part of the stream.
  enum Draw : std::uint8_t { kTravels = 1, kOpens, kChooses, kOthers };
  static constexpr std::uint64_t kGap = (1U << 20U) + 1;
  static constexpr double kLowest = std::numeric_limits<double>::lowest();

  // NOLINTNEXTLINE(*-member-init): each stage fills the columns that the next one reads.
  WalkKernel(const WalkStep& step, RunBlock& block)
      : step_(step), runs_(block), groups_(std::ssize(step.groups)) {}

  static XSIMD_INLINE V get(const Column& from, Index lane) { return V::load_aligned(&from[lane]); }
  static XSIMD_INLINE void set(Column& to, Index lane, const V& value) {
    value.store_aligned(&to[lane]);
  }
  static XSIMD_INLINE V only(const Mask& mask, const V& value) {
    if constexpr (std::is_base_of_v<xsimd::avx512f, Arch>) {
      return select(mask, value, V(0.0));
    } else {
      return xsimd::bitwise_cast(mask) & value;
    }
  }

  template <class Stage>
  XSIMD_INLINE void each(const Stage& stage) const {
    for (Index lane = 0, end = runs_.lanes; lane < end; lane += V::size) stage(lane);
  }
  template <class Formula>
  XSIMD_INLINE void fill(Column& column, const Formula& formula) const {
    each([&](Index i) { set(column, i, formula(i)); });
  }
  template <class Test>
  XSIMD_INLINE std::uint64_t mark(const Test& test) const {
    std::uint64_t marked = 0;
    each([&](Index i) { marked |= static_cast<std::uint64_t>(test(i).mask()) << i; });
    return marked;
  }

  void draw_uniform(Column& column, std::uint64_t draw) const {
    const std::uint64_t* streams = runs_.stream.data();
    fill(column, [=](Index i) {
      return uniform_at(advanced(Bits<Arch>::load_aligned(streams + i), draw));
    });
  }
  void draw_exponential(Column& column, std::uint64_t draw) const {
    draw_uniform(column, draw);
    fill(column, [&](Index i) { return exponential_from(get(column, i)); });
  }
  void draw_normal(Column& column) {
    draw_exponential(column, next_draw_++);
    draw_uniform(level_, next_draw_++);
    fill(column, [&](Index i) { return normal_from(get(column, i), get(level_, i)); });
  }
  void exponentiate(Column& column, bool small) const {
    if (small) {
      fill(column, [&](Index i) { return bounded_exp(get(column, i)); });
    } else {
      fill(column, [&](Index i) { return saturated_exp(get(column, i)); });
    }
  }

  std::uint64_t skip() {
    draw_exponential(level_, kGap);
    const V days(step_.days);
    return mark([&](Index i) {
      const V day = get(runs_.day, i);
      V bound(step_.empty_pace.bound);
      V mean_gap(step_.empty_pace.mean_gap);
      for (Index g = 0; g < groups_; ++g) {
        const WalkGroup& group = step_.groups[g];
        const Mask held = (get(runs_.groups[g].unspent, i) > 0.0) & (day < group.days_left);
        bound = select(held, V(group.pace.bound), bound);
        mean_gap = select(held, V(group.pace.mean_gap), mean_gap);
      }
      const V next = min(day + 1.0 + floor(get(level_, i) * mean_gap), days);
      set(runs_.day, i, next);
      set(runs_.bound, i, bound);
      advanced(Bits<Arch>::load_aligned(&runs_.stream[i]), kGap).store_aligned(&runs_.stream[i]);
      return (day < days) & (next == days);
    });
  }

  std::uint64_t live() {
    const bool unaware = step_.switches.unaware;
    const Kept noticed = unaware ? &GroupLanes::noticed : &GroupLanes::held;
    draw_fares();
    find_discounts();
    if (unaware) draw_noticed();
    find_costs(noticed, mark([&](Index i) { return get(runs_.day, i) < step_.days; }));
    const std::uint64_t trips = draw_trips(noticed);
    weigh(noticed, false);
    const std::uint64_t redeems = trips & draw_openings(noticed);
    if (redeems != 0 && unaware) find_costs(&GroupLanes::held, redeems);
    if (redeems != 0 && (unaware || !step_.exponents_are_small)) {
      weigh(&GroupLanes::held, !step_.exponents_are_small);
    }
    draw_choices();
    return trips;
  }

  void draw_fares() {
    const Fares fares = step_.traveler.fares;
    Column& fare = runs_.fare;
    if (fares.log_sd > 0) {
      draw_normal(fare);
      fill(fare,
           [&](Index i) { return bounded_exp(get(fare, i) * fares.log_sd + fares.log_mean); });
    } else {
      fare.fill(step_.median_fare);
    }
    if (!step_.fares_in_cents) return;
    fill(fare, [&](Index i) { return max(nearbyint(get(fare, i) * 100.0), V(1.0)) / 100.0; });
  }

  void find_discounts() {
    for (Index g = 0; g < groups_; ++g) {
      GroupLanes& its = runs_.groups[g];
      const V last_day(std::min(step_.groups[g].days_left, step_.days - 1));
      const V share(step_.groups[g].terms.share());
      const V face(step_.groups[g].terms.value);
      each([&](Index i) {
        const V fare = get(runs_.fare, i);
        set(its.held, i, only(get(runs_.day, i) <= last_day, get(its.unspent, i)));
        set(its.discount, i, only(fare >= get(its.min_spend, i), min(fare * share, face)));
      });
    }
  }

  void draw_noticed() {
    Column& shift = total_;
    Column& awareness = gain_;
    if (step_.switches.shared_attention) draw_normal(shift);
    for (Index g = 0; g < groups_; ++g) {
      GroupLanes& its = runs_.groups[g];
      find_awareness(step_.groups[g], shift, awareness);
      const bool as_one = step_.switches.group_awareness;
      for (int coupon = 0; coupon < (as_one ? 1 : step_.groups[g].most_coupons); ++coupon) {
        draw_uniform(level_, next_draw_++);
        const V earlier(coupon);
        fill(its.noticed, [&](Index i) {
          const V held = get(its.held, i);
          const Mask noticed = (get(level_, i) < get(awareness, i)) & (held > earlier);
          const V added = only(noticed, as_one ? held : V(1.0));
          return coupon == 0 ? added : added + get(its.noticed, i);
        });
      }
    }
  }

  void find_awareness(const WalkGroup& group, const Column& shift, Column& awareness) const {
    if (step_.awareness_is_steady) {
      const V before(group.steady_awareness[0]);
      const V after(group.steady_awareness[1]);
      fill(awareness,
           [&](Index i) { return select(get(runs_.opened_on, i) >= 0.0, after, before); });
      return;
    }
    fill(awareness, [&](Index i) {
      const V day = get(runs_.day, i);
      const V seen_on = max(get(runs_.opened_on, i), V(group.seen_on));
      const Mask seen = seen_on > kLowest;
      const V recall = saturated_exp(step_.awareness.log_recall(only(seen, day - seen_on)));
      const V covariates = day * step_.logit_per_day +
                           get(runs_.redemptions, i) * step_.logit_per_redemption +
                           group.covariates;
      const V logit = step_.awareness.logit(only(seen, recall), covariates);
      return step_.switches.shared_attention ? logit + get(shift, i) * step_.awareness.spread
                                             : logit;
    });
    fill(awareness, [&](Index i) { return 1.0 / (1.0 + saturated_exp(-get(awareness, i))); });
  }

  // Costs matter only in the `wanted` lanes, and in groups that the sub-wallet has.
  void find_costs(Kept kept, std::uint64_t wanted) {
    if (step_.values == nullptr) {
      for (; wanted != 0; wanted &= wanted - 1) step_.find_costs(std::countr_zero(wanted), kept);
      return;
    }
    Column& state = total_;
    Column& value = level_;
    look_up(step_.offsets, state, [&](Index i) { return get(runs_.day, i); });
    for (Index g = 0; g < groups_; ++g) {
      const Column& coupons = runs_.groups[g].*kept;
      const V days_left(step_.groups[g].days_left);
      const V stride(step_.groups[g].held_stride);
      fill(state, [&](Index i) {
        return only(get(runs_.day, i) < days_left, get(coupons, i)) * stride + get(state, i);
      });
    }
    look_up(step_.values, value, [&](Index i) { return get(state, i); });
    for (Index g = 0; g < groups_; ++g) {
      const Column& coupons = runs_.groups[g].*kept;
      Column& cost = runs_.groups[g].cost;
      const V days_left(step_.groups[g].days_left);
      const V stride(step_.groups[g].spent_stride);
      look_up(step_.values, cost, [&](Index i) {
        const Mask lasts = (get(runs_.day, i) < days_left) & (get(coupons, i) > 0.0);
        return get(state, i) - only(lasts, stride);
      });
      fill(cost, [&](Index i) { return get(value, i) - get(cost, i); });
    }
  }

  // Plain loads are faster than gather instructions.
  template <class Place>
  XSIMD_INLINE void look_up(const double* table, Column& found, const Place& place) {
    // Adding 2^52 leaves a whole number in the low bits.
    each([&](Index i) {
      const auto bits = xsimd::bitwise_cast<std::uint64_t>(place(i) + 0x1p52);
      (bits ^ xsimd::bitwise_cast<std::uint64_t>(V(0x1p52))).store_aligned(&places_[i]);
    });
    each([&](Index first) {
      for (std::size_t i = 0; i < V::size; ++i) found[first + i] = table[places_[first + i]];
    });
  }

  static XSIMD_INLINE Mask usable(const GroupLanes& group, Kept kept, Index lane) {
    return min(get(group.*kept, lane), get(group.discount, lane)) > 0.0;
  }

  std::uint64_t draw_trips(Kept noticed) {
    const V slope(-step_.sensitivity);
    fill(gain_, [&](Index i) {
      V gain(0.0);
      for (const GroupLanes& its : std::span(runs_.groups, groups_)) {
        gain = max(gain, only(usable(its, noticed, i), get(its.discount, i) - get(its.cost, i)));
      }
      return gain * slope;
    });
    exponentiate(gain_, step_.exponents_are_small);
    draw_uniform(level_, kTravels);
    const V rate(step_.traveler.trip_rate);
    const V days(step_.days);
    return mark([&](Index i) {
      const V level = get(level_, i) * get(runs_.bound, i);
      return (get(runs_.day, i) < days) & (level * (get(gain_, i) * (1.0 - rate) + rate) < rate);
    });
  }

  // Leaves running sums of w(S, ·) in `weight`, with the last in `total_`. If `relative`, they are
  // divided by the largest weight.
  void weigh(Kept kept, bool relative) {
    const Switches switches = step_.switches;
    const UtilityWeights utility = step_.utility;
    for (Index g = 0; g < groups_; ++g) {
      GroupLanes& its = runs_.groups[g];
      const V face(step_.groups[g].terms.value);
      const V scale = switches.scale(face);
      fill(its.weight, [&](Index i) {
        return utility.utility(get(its.discount, i), get(its.cost, i), face) * scale;
      });
    }
    if (relative) subtract_largest(kept);
    fill(total_, [](Index /*lane*/) { return V(0.0); });
    for (GroupLanes& its : std::span(runs_.groups, groups_)) {
      exponentiate(its.weight, step_.exponents_are_small);
      each([&](Index i) {
        const V weight = switches.options(get(its.*kept, i)) * get(its.weight, i);
        const V total = get(total_, i) + only(usable(its, kept, i), weight);
        set(total_, i, total);
        set(its.weight, i, total);
      });
    }
  }

  void subtract_largest(Kept kept) const {
    const std::span groups(runs_.groups, groups_);
    each([&](Index i) {
      V top(kLowest);
      for (const GroupLanes& its : groups) {
        top = select(usable(its, kept, i), max(top, get(its.weight, i)), top);
      }
      for (GroupLanes& its : groups) set(its.weight, i, get(its.weight, i) - top);
    });
  }

  // Whether a trip would redeem: a uniform number is above none(S).
  std::uint64_t draw_openings(Kept noticed) {
    draw_uniform(level_, kOpens);
    return mark([&](Index i) {
      Mask opens = get(level_, i) * (get(total_, i) + 1.0) > 1.0;
      for (Index g = 0; g < groups_ && step_.switches.clip; ++g) {
        const GroupLanes& its = runs_.groups[g];
        const V face(step_.groups[g].terms.value);
        opens = opens | (usable(its, noticed, i) &
                         step_.switches.never_passes_over(get(its.discount, i), face));
      }
      set(runs_.choice, i, select(opens, V(0.0), V(-1.0)));
      return opens;
    });
  }

  void draw_choices() {
    draw_uniform(level_, kChooses);
    fill(runs_.choice, [&](Index i) {
      const V threshold = get(level_, i) * get(total_, i);
      V passed(0.0);
      for (Index g = 0; g + 1 < groups_; ++g) {
        passed += only(get(runs_.groups[g].weight, i) <= threshold, V(1.0));
      }
      return select(get(runs_.choice, i) < 0.0, V(-1.0), passed);
    });
  }

  const WalkStep& step_;
  RunBlock& runs_;
  Index groups_;
  std::uint64_t next_draw_ = kOthers;
  Column level_;
  Column gain_;
  Column total_;
  ByRun<std::uint64_t> places_;
};

}  // namespace couponx::kernels
