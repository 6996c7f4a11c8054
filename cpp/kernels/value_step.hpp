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

// Spending a coupon along this axis leads from state i to state i − stride. An unlimited
// coupon has the stride 0.
struct SpendAxis {
  Index stride;
  std::uint64_t bit;  // set in `holds` for the states that have such a coupon
};

// The coupons with one set of terms. Its axes end at `axes_end` and follow the previous kind's.
struct CouponKind {
  Terms terms;
  double slope;        // terms.share()
  double capped_mean;  // E min(fare, value)
  int axes_end;
};

// The trips of one class whose fares are from `low` up to `high`. No kind becomes eligible or
// reaches its cap in between. Its members follow the previous segment's: the kinds that pay in full
// from `low` on, and then those whose discount grows here.
struct FareSegment {
  double low;
  double high;
  double low_mean;  // E min(fare, low)
  double high_mean;
  double at_least;  // P(fare >= low)
  double share;     // of its class, among all trips
  int flats_end;
  int ramps_end;
  bool opens_class;
};

// out[i] = values[i] + rate · E gain(i, fare). `out` may be `values`.
struct ValueStep {
  const double* values = nullptr;
  double* out = nullptr;
  const std::uint64_t* holds = nullptr;  // zero in the padding after the last state
  Index states = 0;
  double rate = 0;
  FareConstants fares{};
  const SpendAxis* axes = nullptr;
  // If plain, kinds ascend by value and no segments are needed. Otherwise they ascend by percent.
  bool plain = true;
  std::span<const CouponKind> kinds{};
  std::span<const FareSegment> segments{};
  const int* members = nullptr;
};

}  // namespace couponx::kernels
