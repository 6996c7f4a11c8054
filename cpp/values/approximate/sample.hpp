// A weighted set of sub-wallets that stands in for all of them, at any awareness rates.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "values/approximate/strata.hpp"

namespace couponx {

struct SampledRow {
  std::vector<Index> kept;  // units of each group
  double log_weight = 0;    // of the number of sets of units that it stands for
};

// At most `rows` of them, by ascending size from the empty one. Small strata are listed in full,
// and the others get balanced draws. The earlier a group is in `groups`, the better it is balanced.
std::vector<SampledRow> sample_subwallets(std::span<const Units> groups, Index rows,
                                          std::uint64_t seed);

}  // namespace couponx
