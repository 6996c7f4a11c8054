// The stored table of a large wallet whose coupons compete little. Each coupon's cost is taken at
// the mean presence of its rivals, so that no sub-wallet is listed.
//
// Axes are the groups that the order can use, and then the others that last beyond today. The table
// has the number of usable axes, the count of each axis, and a row for each usable axis.
#pragma once

#include <cstdint>

#include "base/index.hpp"

namespace couponx::mean_field_table {

// With a share z of its rivalry unnoticed, a coupon costs cost(C, c) + rise · z / (z + bend (1 −
// z)).
enum Cell : std::uint8_t {
  kRise,
  kBend,
  kFirstRival,  // each axis's share of the rivalry; they add up to 1
};

constexpr Index kFirstCount = 1;
constexpr Index row_start(Index axes, Index row) {
  return kFirstCount + axes + row * (kFirstRival + axes);
}
constexpr Index size(Index axes, Index usable) { return row_start(axes, usable); }

}  // namespace couponx::mean_field_table
