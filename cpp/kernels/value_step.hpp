// What the value kernel is given: one step of backward induction on one lattice of sub-wallets.
#pragma once

#include <cstdint>
#include <span>

#include "model/wallet.hpp"

namespace couponx::kernels {

// The most lanes that any instruction set has. Kernels may touch this many doubles on either side
// of an array, so callers pad by it.
inline constexpr Index kMaxLanes = 8;
// Every axis at least doubles a lattice, so memory runs out long before this.
inline constexpr int kMaxAxes = 32;

struct FareConstants {
  double log_mean;
  double log_sd;
  double inverse_sd;
  double mean;
};

// Spending a coupon along this axis leads from state i to state i − stride.
struct SpendAxis {
  Index stride;
  std::uint64_t bit;  // set in `holds` for the states that have such a coupon
};

// The coupons with one set of terms. Its axes end at `axes_end` and follow the previous kind's.
struct CouponKind {
  Terms terms;
  double capped_mean;  // E min(fare, value)
  int axes_end;
};

// A fare at which some kind becomes eligible or reaches its cap.
struct Breakpoint {
  double fare;
  double at_least;     // P(fare >= this)
  double capped_mean;  // E min(fare, this)
};

// out[i] = keep · values[i] + rate · E gain(i, fare). `out` may be `values`.
struct ValueStep {
  const double* values = nullptr;
  double* out = nullptr;
  const std::uint64_t* holds = nullptr;  // zero in the padding after the last state
  Index states = 0;
  double keep = 1;
  double rate = 0;
  FareConstants fares{};
  const SpendAxis* axes = nullptr;
  // With no breakpoints, no kind has a minimum spend or a percentage, and kinds ascend by value.
  // Otherwise breakpoints ascend from zero, and kinds ascend by percent.
  std::span<const CouponKind> kinds;
  std::span<const Breakpoint> breakpoints;
};

}  // namespace couponx::kernels
