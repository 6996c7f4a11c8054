// E gain(S, fare) for a batch of sub-wallets at a time. gain is piecewise linear and never falls
// with the fare, and a ramp of slope 1 from x to y has the mean L(y) − L(x), L(x) = E min(fare, x).
#pragma once

#include <array>
#include <span>
#include <utility>

#include "kernels/capped_mean_queue.hpp"
#include "kernels/value_step.hpp"

namespace couponx::kernels {

template <class Arch>
class ValueKernel {
  using V = Batch<Arch>;
  static constexpr Index kLanes = V::size;
  // The cost of a coupon that a state lacks. Finite, so that differences are never NaN.
  static constexpr double kAbsent = 1e100;
  // Ramps that start this near zero start at zero, which keeps log away from subnormals.
  static constexpr double kNearZero = 1e-100;

 public:
  static void run(std::span<const ValueStep* const> steps) {
    ValueKernel kernel;
    for (const ValueStep* step : steps) kernel.advance(*step);
    kernel.queue_.flush();
  }

 private:
  XSIMD_INLINE void advance(const ValueStep& step) {
    // A state reads only states below it, so going down lets the step work in place.
    for (Index first = (step.states - 1) / kLanes * kLanes; first >= 0; first -= kLanes) {
      const V here = V::load_unaligned(step.values + first);
      find_costs(step, first, here);
      double* target = step.out + first;
      here.store_unaligned(target);
      if (step.plain) {
        add_plain_gain(step, target);
      } else {
        add_general_gain(step, target);
      }
    }
  }

  // The least cost of each kind.
  XSIMD_INLINE void find_costs(const ValueStep& step, Index first, const V& here) {
    const auto holds = Bits<Arch>::load_unaligned(step.holds + first);
    int axis = 0;
    for (std::size_t kind = 0; kind < step.kinds.size(); ++kind) {
      V best_after(-kAbsent);
      for (; axis < step.kinds[kind].axes_end; ++axis) {
        const auto [stride, bit] = step.axes[axis];
        const V after = V::load_unaligned(step.values + std::max(first - stride, -kLanes));
        const auto lacks = xsimd::batch_bool_cast<double>((holds & bit) == Bits<Arch>(0));
        best_after = xsimd::select(lacks, best_after, xsimd::max(best_after, after));
      }
      cost_[kind] = here - best_after;
    }
  }

  // Amount-off coupons: each kind adds one ramp, from where it beats the smaller ones to its value.
  XSIMD_INLINE void add_plain_gain(const ValueStep& step, double* target) {
    // A larger coupon that costs no more is never worse, so it may stand in for a smaller one.
    for (std::size_t kind = step.kinds.size() - 1; kind > 0; --kind) {
      cost_[kind - 1] = xsimd::min(cost_[kind - 1], cost_[kind]);
    }
    V level = xsimd::max(-cost_[0], V(0));
    V gain = level;
    for (std::size_t kind = 0; kind < step.kinds.size(); ++kind) {
      const double value = step.kinds[kind].terms.value;
      const V start = level + cost_[kind];
      const auto rises = start < value;
      gain += xsimd::select(rises, V(step.kinds[kind].capped_mean), V(0));
      queue_.subtract(target, step.rate, start, rises && start > kNearZero, step.fares);
      level = xsimd::max(level, value - cost_[kind]);
    }
    (V::load_unaligned(target) + gain * step.rate).store_unaligned(target);
  }

  // Any terms: within a segment gain is the top of a few lines, and at its start it may jump.
  [[gnu::noinline]] void add_general_gain(const ValueStep& step, double* target) {
    V gain(0);
    V flat(0);
    V level(0);
    int member = 0;
    for (const FareSegment& segment : step.segments) {
      if (segment.opens_class) flat = level = V(0);
      for (; member < segment.flats_end; ++member) {
        const int kind = step.members[member];
        flat = xsimd::max(flat, step.kinds[kind].terms.value - cost_[kind]);
      }
      const double reached = segment.share * segment.at_least;
      if (member == segment.ramps_end) {
        gain += (flat - level) * reached;
        level = flat;
        continue;
      }
      const int first = std::exchange(member, segment.ramps_end);
      const double slope = step.kinds[step.members[first]].slope;
      if (slope == step.kinds[step.members[member - 1]].slope) {
        // The usual case, in registers: the cheapest ramp is the only one that can win.
        V cost = cost_[step.members[first]];
        for (int i = first + 1; i < member; ++i) cost = xsimd::min(cost, cost_[step.members[i]]);
        gain += (xsimd::max(flat, slope * segment.low - cost) - level) * reached;
        level = xsimd::max(flat, slope * segment.high - cost);
        gain += ramp_from((flat + cost) * (1 / slope), slope, segment, step, target);
        continue;
      }
      collect_lines(step, flat, first, member);
      gain += (top_at(segment.low) - level) * reached;
      level = top_at(segment.high);
      V start(segment.high);
      for (int line = line_count_ - 1; line > 0; --line) {
        start = xsimd::min(start, overtakes_at(line));
        gain += ramp_from(start, slope_[line] - slope_[line - 1], segment, step, target);
      }
    }
    (V::load_unaligned(target) + gain * step.rate).store_unaligned(target);
  }

  // The mean of a ramp from `start` to the end of the segment, but for a part that is queued.
  XSIMD_INLINE V ramp_from(const V& start, double slope, const FareSegment& segment,
                           const ValueStep& step, double* target) {
    const double weight = segment.share * slope;
    const auto rises = start < segment.high;
    const auto inside = start > segment.low + kNearZero;
    queue_.subtract(target, step.rate * weight, start, rises && inside, step.fares);
    const V ramp = segment.high_mean - xsimd::select(inside, V(0), V(segment.low_mean));
    return xsimd::select(rises, ramp * weight, V(0));
  }

  // The best line of each slope, by ascending slope. Line 0 is the flat one.
  XSIMD_INLINE void collect_lines(const ValueStep& step, const V& flat, int first, int end) {
    slope_[0] = 0;
    intercept_[0] = flat;
    line_count_ = 1;
    for (int member = first; member < end; ++member) {
      const int kind = step.members[member];
      if (step.kinds[kind].slope == slope_[line_count_ - 1]) {
        intercept_[line_count_ - 1] = xsimd::max(intercept_[line_count_ - 1], -cost_[kind]);
      } else {
        slope_[line_count_] = step.kinds[kind].slope;
        intercept_[line_count_++] = -cost_[kind];
      }
    }
  }

  [[nodiscard]] V top_at(double fare) const {
    V top = intercept_[0];
    for (int line = 1; line < line_count_; ++line) {
      top = xsimd::max(top, intercept_[line] + slope_[line] * fare);
    }
    return top;
  }

  // The fare from which `line` is above every shallower one.
  [[nodiscard]] V overtakes_at(int line) const {
    V fare(-kAbsent);
    for (int other = 0; other < line; ++other) {
      const double run = 1 / (slope_[line] - slope_[other]);
      fare = xsimd::max(fare, (intercept_[other] - intercept_[line]) * run);
    }
    return fare;
  }

  CappedMeanQueue<Arch> queue_;
  std::array<V, kMaxAxes> cost_;
  std::array<V, kMaxAxes + 1> intercept_;
  std::array<double, kMaxAxes + 1> slope_;
  int line_count_ = 0;
};

}  // namespace couponx::kernels
