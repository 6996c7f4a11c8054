#include "model/lattice.hpp"

namespace couponx {

Lattice::Lattice(std::span<const Index> axis_counts)
    : counts(axis_counts.begin(), axis_counts.end()), states{{0, 0}} {
  for (std::size_t axis = 0; axis < counts.size(); ++axis) {
    const Index stride = size();
    strides.push_back(stride);
    states.reserve(stride * (counts[axis] + 1));
    for (Index kept = 1; kept <= counts[axis]; ++kept) {
      for (Index inner = 0; inner < stride; ++inner) {
        const LatticeState below = states[inner];
        states.push_back(
            {below.holds | (1U << axis), static_cast<std::uint32_t>(below.coupons + kept)});
      }
    }
  }
}

void order_axes(std::span<const Index> counts, std::vector<Index>& group_of_axis) {
  // An insertion sort: stable, and unlike std::stable_sort it does not allocate.
  group_of_axis.resize(counts.size());
  for (Index group = 0; group < std::ssize(counts); ++group) {
    Index place = group;
    for (; place > 0 && counts[group_of_axis[place - 1]] < counts[group]; --place) {
      group_of_axis[place] = group_of_axis[place - 1];
    }
    group_of_axis[place] = group;
  }
}

}  // namespace couponx
