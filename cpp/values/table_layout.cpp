#include "values/table_layout.hpp"

#include <numeric>

#include "model/lattice.hpp"
#include "model/sampled_table.hpp"

namespace couponx {

Index TableLayout::size(Index record) const {
  const Index first = wallets.first_group[record];
  const Index end = wallets.first_group[record + 1];
  if (samples[record] > 0) return sampled_table::size(end - first, samples[record]);
  Index states = 1;
  Index slabs = 1;
  for (Index group = first; group < end; ++group) {
    if (is_idle(group)) continue;
    states *= wallets.count[group] + 1;
    slabs += has_slab(group) ? 1 : 0;
  }
  return states * slabs;
}

void TableLayout::order_axes(Index record, std::vector<Index>& group_of_axis) const {
  const std::span<const Index> counts = wallets.part(wallets.count, record);
  if (samples[record] > 0) {
    group_of_axis.resize(counts.size());
    std::iota(group_of_axis.begin(), group_of_axis.end(), 0);
    return;
  }
  couponx::order_axes(counts, group_of_axis);
  if (idle.empty()) return;
  std::erase_if(group_of_axis, [&](Index g) { return idle[wallets.first_group[record] + g]; });
}

}  // namespace couponx
