#include "core/log_order.hpp"

#include <algorithm>
#include <numeric>

namespace couponx {

std::vector<Index> log_order(std::span<const Index> traveler, Index travelers,
                             std::span<const std::span<const Index>> keys, Workers& workers) {
  std::vector<Index> first(travelers + 1);
  for (const Index t : traveler) ++first[t];
  std::partial_sum(first.begin(), first.end(), first.begin());
  // Filling from the back turns each traveler's end into their beginning.
  std::vector<Index> rows(traveler.size());
  for (Index row = std::ssize(rows) - 1; row >= 0; --row) rows[--first[traveler[row]]] = row;

  const auto before = [keys](Index a, Index b) {
    for (const auto key : keys) {
      if (key[a] != key[b]) return key[a] < key[b];
    }
    return a < b;
  };
  constexpr Index kTravelersPerTask = 2048;
  workers.run((travelers + kTravelersPerTask - 1) / kTravelersPerTask, [&](Index task, int) {
    const Index end = std::min(travelers, (task + 1) * kTravelersPerTask);
    for (Index t = task * kTravelersPerTask; t < end; ++t) {
      std::sort(rows.begin() + first[t], rows.begin() + first[t + 1], before);
    }
  });
  return rows;
}

}  // namespace couponx
