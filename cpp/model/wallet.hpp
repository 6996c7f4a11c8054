// Coupon groups, their canonical order, and the hash of a wallet.
#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include "base/index.hpp"

namespace couponx {

// What a coupon pays, whenever it expires.
struct Terms {
  double value = 0;
  double min_spend = 0;
  double percent = 100;

  [[nodiscard]] bool eligible(double fare) const { return fare >= min_spend; }
  [[nodiscard]] double share() const { return percent / 100; }
  [[nodiscard]] double discount(double fare) const { return std::min(value, fare * share()); }
  // The fare from which the discount is the whole face value.
  [[nodiscard]] double full_fare() const { return value / share(); }

  auto operator<=>(const Terms&) const = default;
};

// `count` identical coupons. days_left = 0 is valid today and gone tomorrow.
struct Group {
  Terms terms;
  Index days_left = 0;
  Index count = 1;

  auto operator<=>(const Group&) const = default;
};

// A canonical wallet is sorted by (value, min_spend, percent, days_left), and no two of its groups
// agree in all four. Groups with equal terms are therefore adjacent, earliest expiry first.
using Wallet = std::vector<Group>;
using WalletView = std::span<const Group>;

// Equal canonical wallets hash equal.
std::uint64_t hash_wallet(WalletView wallet, std::uint64_t seed = 0);

// The product of (count + 1). A double, so that it cannot overflow before it is checked.
double count_subwallets(WalletView wallet);

}  // namespace couponx
