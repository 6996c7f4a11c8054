// Coupon groups, their canonical order, and the hash of a wallet.
#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <limits>
#include <span>
#include <tuple>
#include <vector>

#include "base/index.hpp"

namespace couponx {

inline constexpr Index kEveryCategory = 0;
inline constexpr double kUnlimited = std::numeric_limits<double>::infinity();

// What a coupon pays, whenever it expires.
struct Terms {
  double value = 0;
  double min_spend = 0;
  double percent = 100;
  Index scope = kEveryCategory;  // see model/categories.hpp

  // Whatever the category.
  [[nodiscard]] bool eligible(double fare) const { return fare >= min_spend; }
  [[nodiscard]] double share() const { return percent / 100; }
  [[nodiscard]] double discount(double fare) const { return std::min(value, fare * share()); }
  // The fare from which the discount is the whole face value.
  [[nodiscard]] double full_fare() const { return value / share(); }
  [[nodiscard]] double pays_in_full_from() const { return std::max(min_spend, full_fare()); }
  // An amount off any order, as in the paper.
  [[nodiscard]] bool is_plain() const { return *this == Terms{.value = value}; }

  auto operator<=>(const Terms&) const = default;
};

// `count` identical coupons. days_left = 0 is valid today and gone tomorrow.
struct Group {
  Terms terms;
  Index days_left = 0;
  Index count = 1;
  double uses = 1;  // left on each coupon: a whole number, or kUnlimited
  bool auto_apply = false;
  bool is_public = false;

  [[nodiscard]] bool unlimited() const { return uses == kUnlimited; }
  // V counts each use as a copy. An unlimited coupon is one copy, which is never spent.
  [[nodiscard]] Index copies_each() const { return unlimited() ? 1 : static_cast<Index>(uses); }
  [[nodiscard]] Index copies() const { return count * copies_each(); }

  [[nodiscard]] Group as_copies() const {
    return {terms, days_left, copies(), unlimited() ? kUnlimited : 1, auto_apply, is_public};
  }

  // The same value in fewer copies: a coupon with a use for every step left never runs out.
  [[nodiscard]] Group with_fewest_copies(Index steps_per_day = 1) const {
    Group same = *this;
    if (uses > 1 && uses >= static_cast<double>((days_left + 1) * steps_per_day)) {
      same.uses = kUnlimited;
    }
    return same;
  }

  // What sets a group apart, in canonical order.
  [[nodiscard]] auto key() const { return std::tie(terms, days_left, uses, auto_apply, is_public); }

  bool operator==(const Group&) const = default;
  std::partial_ordering operator<=>(const Group& other) const {
    const std::partial_ordering order = key() <=> other.key();
    return std::is_neq(order) ? order : count <=> other.count;
  }
};

// A canonical wallet is sorted by Group::key(), no two of its groups have one key, and it holds no
// message. Groups with equal terms are therefore adjacent, earliest expiry first.
using Wallet = std::vector<Group>;
using WalletView = std::span<const Group>;

// Equal canonical wallets hash equal.
std::uint64_t hash_wallet(WalletView wallet, std::uint64_t seed = 0);

// The product of (count + 1). A double, so that it cannot overflow before it is checked.
double count_subwallets(WalletView wallet);
// The product of (copies + 1): the states in which V is defined.
double count_value_states(WalletView wallet);

}  // namespace couponx
