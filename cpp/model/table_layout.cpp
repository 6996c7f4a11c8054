#include "model/table_layout.hpp"

#include <numeric>

#include "model/lattice.hpp"
#include "model/mean_field_table.hpp"
#include "model/sampled_table.hpp"

namespace couponx {

Index TableLayout::usable_groups(Index record) const {
  Index usable = 0;
  for (Index g = wallets.first_group[record]; g < wallets.first_group[record + 1]; ++g) {
    usable += is_usable(record, g) ? 1 : 0;
  }
  return usable;
}

Index TableLayout::size(Index record) const {
  const Index first = wallets.first_group[record];
  const Index end = wallets.first_group[record + 1];
  if (samples[record] > 0) return sampled_table::size(end - first, samples[record]);
  const bool exact = samples[record] == kExactTable;
  Index axes = 0;
  Index states = 1;
  Index slabs = 1;
  for (Index group = first; group < end; ++group) {
    if (is_idle(record, group)) continue;
    ++axes;
    states *= exact ? wallets.count[group] + 1 : 1;
    slabs += has_slab(group) ? 1 : 0;
  }
  return exact ? states * slabs : mean_field_table::size(axes, usable_groups(record));
}

void TableLayout::order_axes(Index record, std::vector<Index>& group_of_axis) const {
  const Index first = wallets.first_group[record];
  const std::span<const Index> counts = wallets.part(wallets.count, record);
  if (samples[record] > 0) {
    group_of_axis.resize(counts.size());
    std::iota(group_of_axis.begin(), group_of_axis.end(), 0);
    return;
  }
  if (samples[record] == kExactTable) {
    couponx::order_axes(counts, group_of_axis);
  } else {
    group_of_axis.clear();
    for (const bool usable : {true, false}) {
      for (Index g = 0; g < std::ssize(counts); ++g) {
        if (is_usable(record, first + g) == usable) group_of_axis.push_back(g);
      }
    }
  }
  std::erase_if(group_of_axis, [&](Index g) { return is_idle(record, first + g); });
}

}  // namespace couponx
