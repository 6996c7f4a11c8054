#include "replay/log_order.hpp"

#include <algorithm>
#include <numeric>

namespace couponx {
namespace {

// A row carries its first key, so that most comparisons stay in the cache.
struct KeyedRow {
  Index key = 0;
  Index row = 0;
};

constexpr Index kTravelersPerTask = 2048;

}  // namespace

std::vector<Index> log_order(std::span<const Index> traveler, Index travelers,
                             std::span<const std::span<const Index>> keys, Workers& workers) {
  std::vector<Index> first(travelers + 1);
  for (const Index t : traveler) ++first[t];
  std::partial_sum(first.begin(), first.end(), first.begin());
  // Filling from the back turns each traveler's end into their beginning.
  std::vector<KeyedRow> keyed(traveler.size());
  for (Index row = std::ssize(keyed) - 1; row >= 0; --row) {
    keyed[--first[traveler[row]]] = {keys.front()[row], row};
  }

  const auto before = [keys](KeyedRow a, KeyedRow b) {
    if (a.key != b.key) return a.key < b.key;
    for (const auto key : keys.subspan(1)) {
      if (key[a.row] != key[b.row]) return key[a.row] < key[b.row];
    }
    return a.row < b.row;
  };
  std::vector<Index> rows(keyed.size());
  workers.run((travelers + kTravelersPerTask - 1) / kTravelersPerTask, [&](Index task, int) {
    const Index end = std::min(travelers, (task + 1) * kTravelersPerTask);
    for (Index t = task * kTravelersPerTask; t < end; ++t) {
      std::sort(keyed.begin() + first[t], keyed.begin() + first[t + 1], before);
      for (Index i = first[t]; i < first[t + 1]; ++i) rows[i] = keyed[i].row;
    }
  });
  return rows;
}

}  // namespace couponx
