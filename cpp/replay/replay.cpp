#include "replay/replay.hpp"

#include <algorithm>
#include <tuple>

namespace couponx {
namespace {

constexpr Index kTravelersPerBlock = 512;
constexpr Index kOrdersPerCheckpoint = 1024;
constexpr Index kNone = -1;

// Replays one traveler after another into a block. Blocks write disjoint parts of `result`.
class Replayer {
 public:
  Replayer(const OrderLog& orders, const CouponLog& coupons, const ReplaySettings& settings,
           Replay& result, RecordBlock& block)
      : orders_(orders), coupons_(coupons), settings_(settings), result_(result), block_(block) {}

  void run(Index traveler, Workers& workers) {
    held_.clear();
    first_coupon_ = next_coupon_ = coupons_.first[traveler];
    end_coupon_ = coupons_.first[traveler + 1];
    for (Index order = orders_.first[traveler]; order < orders_.first[traveler + 1]; ++order) {
      if (order % kOrdersPerCheckpoint == 0) workers.checkpoint();
      advance_to(orders_.instant[order]);
      if (std::ssize(held_) > settings_.max_wallet) {
        result_.verdict[order] = Verdict::kWalletTooLarge;
        return;
      }
      result_.verdict[order] = place(order);
    }
  }

 private:
  [[nodiscard]] bool spent(Index coupon) const { return result_.spent_by[coupon] != kNone; }

  [[nodiscard]] bool eligible(Index coupon, Index order) const {
    return coupons_.terms(coupon).eligible(orders_.fare[order]);
  }

  // The group of which `coupon` is one member on `day`.
  [[nodiscard]] Group group_of(Index coupon, Index day) const {
    const Index last = coupons_.last_day[coupon];
    // An order at the very midnight of expiry falls a day after the coupon's last.
    return {coupons_.terms(coupon),
            last == kNever ? settings_.horizon : std::max<Index>(last - day, 0)};
  }

  void advance_to(Index instant) {
    std::erase_if(held_, [&](Index c) { return spent(c) || coupons_.expiry[c] < instant; });
    for (; next_coupon_ < end_coupon_ && coupons_.start[next_coupon_] <= instant; ++next_coupon_) {
      if (spent(next_coupon_) || coupons_.expiry[next_coupon_] < instant) continue;
      held_.push_back(next_coupon_);
      in_order_ = false;
    }
  }

  Verdict place(Index order) {
    const Index first_claim = orders_.first_claim[order];
    const auto claims =
        orders_.claims.subspan(first_claim, orders_.first_claim[order + 1] - first_claim);
    const bool has_choice = std::ranges::any_of(held_, [&](Index c) { return eligible(c, order); });
    Verdict verdict = has_choice ? Verdict::kRecord : Verdict::kNoEligibleCoupon;
    for (const Index code : claims) verdict = spend(code, order);
    if (!orders_.wanted[order]) verdict = Verdict::kNotWanted;
    if (verdict == Verdict::kRecord) record(order);
    if (!claims.empty()) open_wallet(order);
    return verdict;
  }

  // Of the held coupons with this code, spends the eligible one that expires first.
  Verdict spend(Index code, Index order) {
    const auto rank = [&](Index c) {
      return std::tuple(!eligible(c, order), coupons_.expiry[c], c);
    };
    Index best = kNone;
    for (const Index c : held_) {
      if (coupons_.code[c] == code && !spent(c) && (best == kNone || rank(c) < rank(best))) {
        best = c;
      }
    }
    if (best == kNone) return spend_unheld(code, order);
    result_.spent_by[best] = order;
    return eligible(best, order) ? Verdict::kRecord : Verdict::kBelowMinSpend;
  }

  // Says why no coupon with this code is held. One that is used ahead of its start is gone.
  Verdict spend_unheld(Index code, Index order) {
    Verdict verdict = Verdict::kNotIssued;
    if (code < 0) return verdict;
    for (Index c = first_coupon_; c < next_coupon_; ++c) {
      if (coupons_.code[c] != code) continue;
      verdict = spent(c) ? Verdict::kUsedTwice : Verdict::kAfterExpiry;
    }
    // An earlier coupon of the template explains the claim without costing a later one.
    if (verdict != Verdict::kNotIssued) return verdict;
    for (Index c = next_coupon_; c < end_coupon_; ++c) {
      if (coupons_.code[c] != code) continue;
      if (!spent(c)) {
        result_.spent_by[c] = order;
        return Verdict::kBeforeStart;
      }
      verdict = Verdict::kUsedTwice;
    }
    return verdict;
  }

  void open_wallet(Index order) {
    for (const Index c : held_) {
      if (result_.seen_at[c] == kNone) result_.seen_at[c] = order;
    }
    opened_day_ = orders_.day[order];
  }

  void record(Index order) {
    const Index day = orders_.day[order];
    if (!in_order_) {
      std::ranges::sort(held_, {}, [&](Index c) { return std::pair(group_of(c, day), c); });
      // Coupons age together and keep their order, except past one that does not expire.
      in_order_ =
          std::ranges::none_of(held_, [&](Index c) { return coupons_.last_day[c] == kNever; });
    }
    Index groups = 0;
    Index chosen = kNone;
    for (auto begin = held_.begin(); begin != held_.end(); ++groups) {
      const Group group = group_of(*begin, day);
      const auto end =
          std::find_if(begin + 1, held_.end(), [&](Index c) { return group_of(c, day) != group; });
      if (std::any_of(begin, end, [&](Index c) { return spent(c); })) chosen = groups;
      block_.groups.push_back(summarise(group, {begin, end}, day));
      begin = end;
    }
    block_.group_count.push_back(groups);
    block_.chosen.push_back(chosen);
    if (settings_.list_members) {
      block_.members.insert(block_.members.end(), held_.begin(), held_.end());
    }
  }

  [[nodiscard]] HeldGroup summarise(Group group, std::span<const Index> members, Index day) const {
    bool seen = false;
    Index total_age = 0;
    for (const Index c : members) {
      seen = seen || result_.seen_at[c] != kNone;
      total_age += day - coupons_.start_day[c];
    }
    // A coupon is held without a break, so one that was ever seen was there at the last opening.
    return {.coupon = members.front(),
            .days_left = static_cast<std::int32_t>(group.days_left),
            .count = static_cast<std::int32_t>(members.size()),
            .days_since_seen = static_cast<std::int32_t>(seen ? day - opened_day_ : kNone),
            .total_age = static_cast<std::int32_t>(total_age)};
  }

  const OrderLog& orders_;
  const CouponLog& coupons_;
  const ReplaySettings& settings_;
  Replay& result_;
  RecordBlock& block_;

  std::vector<Index> held_;
  bool in_order_ = false;  // whether held_ is in the canonical order of its groups
  Index first_coupon_ = 0;
  Index next_coupon_ = 0;  // the first that has not started
  Index end_coupon_ = 0;
  Index opened_day_ = 0;
};

}  // namespace

Replay replay(const OrderLog& orders, const CouponLog& coupons, const ReplaySettings& settings,
              Workers& workers) {
  const Index travelers = std::ssize(orders.first) - 1;
  const Index blocks = (travelers + kTravelersPerBlock - 1) / kTravelersPerBlock;
  Replay result{std::vector(orders.instant.size(), Verdict::kNotWanted),
                std::vector(coupons.code.size(), kNone), std::vector(coupons.code.size(), kNone),
                std::vector<RecordBlock>(blocks)};
  workers.run(blocks, [&](Index block, int) {
    Replayer replayer(orders, coupons, settings, result, result.blocks[block]);
    const Index end = std::min(travelers, (block + 1) * kTravelersPerBlock);
    for (Index t = block * kTravelersPerBlock; t < end; ++t) replayer.run(t, workers);
    result.blocks[block].groups.shrink_to_fit();
  });
  return result;
}

}  // namespace couponx
