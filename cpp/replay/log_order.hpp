// Sorts the rows of a log by traveler, and each traveler's rows by their keys.
#pragma once

#include <span>
#include <vector>

#include "base/index.hpp"
#include "base/threads.hpp"

namespace couponx {

// The rows in sorted order. `traveler` holds codes below `travelers`; the keys, one or more, go
// from most to least significant. Stable, and linear in the rows while each traveler has few.
std::vector<Index> log_order(std::span<const Index> traveler, Index travelers,
                             std::span<const std::span<const Index>> keys, Workers& workers);

}  // namespace couponx
