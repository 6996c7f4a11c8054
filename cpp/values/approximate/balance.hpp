// Draws of sub-wallets whose errors cancel. A coupon that one draw holds too often is left out of
// the draws that resemble it, so the sum errs a third as much as with independent draws.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "values/approximate/strata.hpp"

namespace couponx {

struct Draw {
  BySeen noticed;
  double influence;         // its weight in the sum, at the rates where that is largest
  std::vector<Index> kept;  // out: units of each group
};

// Takes time in proportion to the units and to the square of the number of draws.
void draw_balanced(std::span<const Units> groups, std::uint64_t seed, std::span<Draw> draws);

}  // namespace couponx
