// Backward induction on the sub-wallets of one wallet, from its last expiry towards today.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "kernels/value_step.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"
#include "values/exact/fare_segments.hpp"

namespace couponx {

// How a lattice widens when a group becomes valid: one axis gets more digits, and each new digit
// starts as a copy of the highest old one, since the new coupons are gone a step later.
struct Growth {
  Index stride;
  Index old_digits;
  Index new_digits;
  Index outer;

  [[nodiscard]] Index states() const { return stride * new_digits * outer; }

  // `table` must have room for states().
  template <class T>
  void apply(T* table) const {
    for (Index slab = outer - 1; slab >= 0; --slab) {
      for (Index digit = new_digits - 1; digit >= (slab == 0 ? old_digits : 0); --digit) {
        const T* from = table + (slab * old_digits + std::min(digit, old_digits - 1)) * stride;
        std::copy_n(from, stride, table + (slab * new_digits + digit) * stride);
      }
    }
  }
};

// States are indexed in mixed radix. Only groups that are still valid have an axis, so the lattice
// starts with the empty wallet and grows as the sweep moves back. A sweep can be started again and
// then keeps its memory.
class Sweep {
 public:
  enum class States : std::uint8_t {
    kAll,        // an axis per group
    kReachable,  // an axis per set of terms, whose coupons are spent earliest expiry first
  };
  // Whether the group is on the axis of the group before it.
  static bool shares_axis(WalletView wallet, Index group, States states) {
    return states == States::kReachable && group > 0 &&
           wallet[group].terms == wallet[group - 1].terms && !wallet[group].unlimited() &&
           !wallet[group - 1].unlimited();
  }
  using OnGrowth = std::function<void(const Growth&)>;

  static double count_states(WalletView wallet, States states);

  // The wallet is canonical. Step 0 is the first step of the day on which days_left is counted.
  void start(WalletView wallet, const Traveler& traveler, States states, Index steps_per_day = 1);

  // values() holds V at the start of this step.
  [[nodiscard]] Index now() const { return now_; }
  // The last state is the whole wallet.
  [[nodiscard]] std::span<double> values() { return {step_.out, std::size_t(step_.states)}; }
  // What one copy of the group adds to the state index; 0 if it is not valid at now().
  [[nodiscard]] Index stride(Index group) const;
  // What spending from the group takes off the state index: the same, but 0 if it is unlimited.
  [[nodiscard]] Index spend_stride(Index group) const {
    return axes_[members_[group].axis].unlimited ? 0 : stride(group);
  }

  // Moves now() back by one and returns the work that brings values() there.
  const kernels::ValueStep& begin_step(const OnGrowth& on_growth = {}) {
    if (--now_ == next_expiry_) admit_groups(on_growth);
    return step_;
  }

  // Runs the kernel until now() <= step.
  void run_to(Index step);

 private:
  struct Axis {
    Terms terms;
    double capped_mean = 0;
    bool unlimited = false;
    Index stride = 0;
    Index count = 0;
  };
  struct Member {
    Index last_step;
    Index count;
    Index axis;
  };

  void admit_groups(const OnGrowth& on_growth);
  Growth grow(Index axis, Index coupons);
  void describe_axes();

  Fares fares_;
  bool plain_ = true;
  Index now_ = 0;
  Index next_expiry_ = 0;
  std::vector<Axis> axes_;
  std::vector<Index> axis_order_;
  std::vector<Member> members_;
  std::vector<double> values_;
  std::vector<std::uint64_t> holds_;
  std::vector<kernels::SpendAxis> spend_axes_;
  std::vector<kernels::CouponKind> kinds_;
  FareSegments segments_;
  kernels::ValueStep step_;
};

}  // namespace couponx
