// The sub-wallets of a wallet, indexed in mixed radix: state = sum of kept[axis] · stride[axis].
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/wallet.hpp"

namespace couponx {

struct LatticeState {
  std::uint32_t holds;  // a bit for each axis with a coupon
  std::uint32_t coupons;
};

struct Lattice {
  std::vector<Index> counts;
  std::vector<Index> strides;
  std::vector<LatticeState> states;

  explicit Lattice(std::span<const Index> axis_counts);

  [[nodiscard]] Index size() const { return std::ssize(states); }
  [[nodiscard]] Index kept(Index state, Index axis) const {
    return state / strides[axis] % (counts[axis] + 1);
  }
};

// The order of a stored table's axes: groups by descending count, ties in canonical order. Wallets
// with the same counts in any order then share one lattice. Stored tables depend on this order.
void order_axes(std::span<const Index> counts, std::vector<Index>& group_of_axis);

}  // namespace couponx
