// Replays each traveler's orders against their coupons, to find the wallet held at every order.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "model/wallet.hpp"

namespace couponx {

// The `last_day` of a coupon that does not expire, and the time of a view that never happened.
inline constexpr Index kNever = std::numeric_limits<Index>::max();
// The `chosen` of a record that redeemed several coupons.
inline constexpr Index kStackedChoice = -2;

// Sorted by traveler, then in replay order.
struct OrderLog {
  std::span<const Index> first;  // traveler t has orders first[t]..first[t + 1]
  std::span<const Index> instant;
  std::span<const Index> day;
  std::span<const double> fare;
  std::span<const Index> category;     // negative for none
  std::span<const bool> wanted;        // whether the order may become a record
  std::span<const Index> first_claim;  // order i names claims[first_claim[i]..first_claim[i + 1]]
  std::span<const Index> claims;       // coupon codes, negative for an id that no coupon has
};

// Sorted by traveler, then by start.
struct CouponLog {
  std::span<const Index> first;
  std::span<const Index> code;  // shared by the coupons of one template
  std::span<const Index> start;
  std::span<const Index> expiry;  // the last instant at which the coupon is valid
  std::span<const Index> start_day;
  std::span<const Index> last_day;
  std::span<const double> value;  // 0 for a message
  std::span<const double> min_spend;
  std::span<const double> percent;
  std::span<const Index> scope;  // 0 for all categories
  std::span<const double> uses;  // infinite if unlimited
  std::span<const bool> auto_apply;
  std::span<const bool> is_public;
  std::span<const bool> first_order_only;  // its expiry is at the first order, or before
  std::span<const Index> viewed;
  std::span<const Index> viewed_day;
  // Scope s has the sorted categories scope_categories[scope_start[s]..scope_start[s + 1]].
  std::span<const Index> scope_start;
  std::span<const Index> scope_categories;

  [[nodiscard]] Terms terms(Index i) const {
    return {value[i], min_spend[i], percent[i], scope[i]};
  }
};

struct ReplaySettings {
  Index horizon = 0;          // the days left on a coupon that does not expire
  Index max_wallet = 0;       // a traveler's replay stops at a wallet with more coupons
  bool list_members = false;  // whether to say which coupons make up each group
  bool looking = false;       // whether any coupon held makes a record, eligible or not
};

enum class Verdict : std::uint8_t {
  kRecord,
  kNotWanted,
  kNoEligibleCoupon,
  kNotIssued,
  kUsedTwice,
  kBeforeStart,
  kAfterExpiry,
  kBelowMinSpend,
  kWrongCategory,
  kAutomatic,
  kAutomaticNotApplied,
  kMessageUsed,
  kWalletTooLarge,
};

// Kept small, since writing millions of these is most of the replay's time.
struct HeldGroup {
  std::uint32_t coupon = 0;  // any of its coupons, for their terms
  float uses = 1;            // left on each
  std::int32_t days_left = 0;
  std::int32_t count = 0;
  std::int32_t days_since_seen = -1;  // -1 if never seen
  std::int32_t total_age = 0;         // days since issue, summed over its coupons
};

// The records of a run of travelers, in order.
struct RecordBlock {
  std::vector<Index> group_count;
  std::vector<Index> chosen;  // position among the record's groups, -1 or kStackedChoice
  std::vector<HeldGroup> groups;
  std::vector<Index> members;  // `count` coupons for each group in turn
};

struct Replay {
  std::vector<Verdict> verdict;      // per order
  std::vector<std::uint8_t> opened;  // per order: whether the traveler opened the wallet
  std::vector<Index> claimed;        // per claim: the coupon that it spent, or -1
  std::vector<Index> seen_at;     // per coupon: the first opening order that found it held, or -1
  std::vector<Index> offered_at;  // per coupon: the last record that could have used it, or -1
  std::vector<RecordBlock> blocks;
};

Replay replay(const OrderLog& orders, const CouponLog& coupons, const ReplaySettings& settings,
              Workers& workers);

}  // namespace couponx
