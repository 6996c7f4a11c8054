// Which orders a coupon applies to, and how often a traveler places them. Categories and scopes
// are codes, and these types are views of arrays that their maker keeps alive.
#pragma once

#include <algorithm>
#include <compare>
#include <span>
#include <vector>

#include "model/wallet.hpp"

namespace couponx {

// An order with no category, or with one that no coupon names.
inline constexpr Index kOtherCategory = -1;

// Scope s has the categories members[first_member[s]..first_member[s + 1]], ascending. Scopes may
// overlap. kEveryCategory lists none, and needs no arrays.
struct Scopes {
  std::span<const Index> first_member;
  std::span<const Index> members;

  [[nodiscard]] std::span<const Index> of(Index scope) const {
    return members.subspan(first_member[scope], first_member[scope + 1] - first_member[scope]);
  }
  [[nodiscard]] bool covers(Index scope, Index category) const {
    return scope == kEveryCategory || std::ranges::binary_search(of(scope), category);
  }
};

// One traveler's trips. A category that is not listed has no share, and what the shares leave of
// 1 belongs to kOtherCategory.
struct CategoryShares {
  Scopes scopes;
  std::span<const Index> category;  // ascending
  std::span<const double> share;

  // The share of trips that a coupon of this scope applies to.
  [[nodiscard]] double covered(Index scope) const;
  // The category of a trip, from a uniform number below 1.
  [[nodiscard]] Index draw(double uniform) const;

  // These compare the shares alone.
  std::partial_ordering operator<=>(const CategoryShares& other) const;
  bool operator==(const CategoryShares& other) const { return std::is_eq(*this <=> other); }
};

// Traveler t has the entries first_share[t]..first_share[t + 1]. Empty if no coupon has a scope.
struct CategoryTable {
  Scopes scopes;
  std::span<const Index> first_share;
  std::span<const Index> category;
  std::span<const double> share;

  [[nodiscard]] CategoryShares of(Index traveler) const {
    if (first_share.empty()) return {};
    const Index first = first_share[traveler];
    const Index size = first_share[traveler + 1] - first;
    return {scopes, category.subspan(first, size), share.subspan(first, size)};
  }
};

// The trips on which the same coupons of one wallet apply. `category` is any one of theirs.
struct TripClass {
  Index category;
  double share;
};

// The fewest classes that cover all trips. Their shares are positive and add up to 1, so a wallet
// without scopes has one class.
void classify_trips(WalletView wallet, const CategoryShares& shares,
                    std::vector<TripClass>& classes);

// The group that checkout spends by itself, or −1: of the automatic ones that are held and
// eligible, the largest discount, ties to the earliest expiry. Group g is held if kept[g] > 0.
Index automatic_choice(WalletView wallet, std::span<const Index> kept, const Scopes& scopes,
                       double fare, Index category);

}  // namespace couponx
