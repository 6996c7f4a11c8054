#include "replay/replay.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace couponx {
namespace {

constexpr Index kTravelersPerBlock = 512;
constexpr Index kOrdersPerCheckpoint = 1024;
constexpr Index kNone = -1;

// A held coupon, after the group of which it is one member.
using Member = std::pair<Group, Index>;

// The coupon that a claim spends, if any, and the order's verdict if it claims no other.
struct Match {
  Index coupon = kNone;
  Verdict verdict = Verdict::kNotIssued;
};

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
    uses_left_.assign(coupons_.uses.begin() + first_coupon_, coupons_.uses.begin() + end_coupon_);
    const Index first_order = orders_.first[traveler];
    for (Index order = first_order; order < orders_.first[traveler + 1]; ++order) {
      if (order % kOrdersPerCheckpoint == 0) workers.checkpoint();
      const Index instant = orders_.instant[order];
      if (order > first_order && instant == orders_.instant[order - 1]) end_first_order(instant);
      advance_to(instant);
      if (std::ssize(held_) > settings_.max_wallet) {
        result_.verdict[order] = Verdict::kWalletTooLarge;
        return;
      }
      result_.verdict[order] = place(order);
    }
  }

 private:
  [[nodiscard]] double uses_left(Index coupon) const { return uses_left_[coupon - first_coupon_]; }

  [[nodiscard]] bool is_message(Index coupon) const { return coupons_.value[coupon] == 0; }

  [[nodiscard]] bool in_scope(Index coupon, Index order) const {
    const Index scope = coupons_.scope[coupon];
    const auto categories = coupons_.scope_categories.begin();
    return scope == kEveryCategory ||
           std::binary_search(categories + coupons_.scope_start[scope],
                              categories + coupons_.scope_start[scope + 1],
                              orders_.category[order]);
  }

  [[nodiscard]] bool eligible(Index coupon, Index order) const {
    return coupons_.terms(coupon).eligible(orders_.fare[order]) && in_scope(coupon, order);
  }

  [[nodiscard]] Index days_left(Index coupon, Index day) const {
    // Whatever its date of expiry, it cannot be kept for a later order.
    if (coupons_.first_order_only[coupon]) return 0;
    const Index last = coupons_.last_day[coupon];
    // An order at the very midnight of expiry falls a day after the coupon's last.
    return last == kNever ? settings_.horizon : std::max<Index>(last - day, 0);
  }

  // The group of which `coupon` is one member on `day`.
  [[nodiscard]] Group group_of(Index coupon, Index day) const {
    return {.terms = coupons_.terms(coupon),
            .days_left = days_left(coupon, day),
            .count = 1,
            .uses = uses_left(coupon),
            .auto_apply = coupons_.auto_apply[coupon],
            .is_public = coupons_.is_public[coupon]};
  }

  // Of several orders at one instant, only one is the first.
  void end_first_order(Index instant) {
    std::erase_if(held_, [&](Index c) {
      return coupons_.first_order_only[c] && coupons_.expiry[c] == instant;
    });
  }

  void advance_to(Index instant) {
    const auto gone = [&](Index c) { return uses_left(c) <= 0 || coupons_.expiry[c] < instant; };
    std::erase_if(held_, gone);
    for (; next_coupon_ < end_coupon_ && coupons_.start[next_coupon_] <= instant; ++next_coupon_) {
      if (gone(next_coupon_)) continue;
      held_.push_back(next_coupon_);
    }
  }

  Verdict place(Index order) {
    const Index first_claim = orders_.first_claim[order];
    const Index end_claim = orders_.first_claim[order + 1];
    const auto claimed = std::span(result_.claimed).subspan(first_claim, end_claim - first_claim);
    Verdict verdict = Verdict::kNoEligibleCoupon;
    bool chose = false;
    bool opened = false;
    for (Index claim = first_claim; claim < end_claim; ++claim) {
      const auto [coupon, outcome] = match(orders_.claims[claim], order, claimed);
      result_.claimed[claim] = coupon;
      opened = opened || coupon == kNone || !coupons_.auto_apply[coupon];
      chose = chose || outcome == Verdict::kRecord;
      if (claim == first_claim || verdict == Verdict::kAutomatic) verdict = outcome;
    }
    const auto [has_choice, has_automatic] = options_at(order);
    if (claimed.empty() ? has_choice : chose) verdict = Verdict::kRecord;
    const bool applied =
        std::ranges::any_of(claimed, [&](Index c) { return c != kNone && coupons_.auto_apply[c]; });
    if (verdict == Verdict::kRecord && (applied || has_automatic)) {
      verdict = claimed.empty() ? Verdict::kAutomaticNotApplied : Verdict::kAutomatic;
    }
    if (!orders_.wanted[order]) verdict = Verdict::kNotWanted;
    if (verdict == Verdict::kRecord) record(order, claimed);
    if (opened) open_wallet(order);
    for (const Index c : claimed) {
      if (c != kNone) --uses_left_[c - first_coupon_];
    }
    return verdict;
  }

  // Whether the order could use any coupon, and whether checkout would apply one.
  [[nodiscard]] std::pair<bool, bool> options_at(Index order) const {
    bool any = false;
    for (const Index c : held_) {
      if (settings_.looking && !is_message(c)) return {true, false};
      const bool automatic = coupons_.auto_apply[c];
      if ((any && !automatic) || is_message(c) || !eligible(c, order)) continue;
      if (automatic) return {true, true};
      any = true;
    }
    return {any, false};
  }

  // Of the held coupons with this code, finds the eligible one that expires first. `taken` holds
  // those that the order's earlier claims found.
  [[nodiscard]] Match match(Index code, Index order, std::span<const Index> taken) const {
    const auto rank = [&](Index c) {
      return std::tuple(!eligible(c, order), coupons_.expiry[c], c);
    };
    Index best = kNone;
    for (const Index c : held_) {
      if (coupons_.code[c] != code || used_up(c, taken)) continue;
      if (best == kNone || rank(c) < rank(best)) best = c;
    }
    if (best == kNone) return match_unheld(code, taken);
    if (!in_scope(best, order)) return {best, Verdict::kWrongCategory};
    // Some programmes add up several orders toward the minimum spend.
    if (coupons_.auto_apply[best]) return {best, Verdict::kAutomatic};
    if (is_message(best)) return {best, Verdict::kMessageUsed};
    return {best, eligible(best, order) ? Verdict::kRecord : Verdict::kBelowMinSpend};
  }

  [[nodiscard]] bool used_up(Index coupon, std::span<const Index> taken) const {
    return uses_left(coupon) <= static_cast<double>(std::ranges::count(taken, coupon));
  }

  // Says why no coupon with this code is held. One that is used ahead of its start is spent.
  [[nodiscard]] Match match_unheld(Index code, std::span<const Index> taken) const {
    Verdict verdict = Verdict::kNotIssued;
    if (code < 0) return {kNone, verdict};
    for (Index c = first_coupon_; c < next_coupon_; ++c) {
      if (coupons_.code[c] != code) continue;
      verdict = used_up(c, taken) ? Verdict::kUsedTwice : Verdict::kAfterExpiry;
    }
    // An earlier coupon of the template explains the claim without costing a later one.
    if (verdict != Verdict::kNotIssued) return {kNone, verdict};
    for (Index c = next_coupon_; c < end_coupon_; ++c) {
      if (coupons_.code[c] != code) continue;
      if (!used_up(c, taken)) return {c, Verdict::kBeforeStart};
      verdict = Verdict::kUsedTwice;
    }
    return {kNone, verdict};
  }

  void open_wallet(Index order) {
    for (const Index c : held_) {
      if (result_.seen_at[c] == kNone) result_.seen_at[c] = order;
    }
    result_.opened[order] = 1;
    opened_day_ = orders_.day[order];
  }

  // Fills `grouped_`, and leaves `held_` in its order, which seldom changes by the next record.
  void sort_into_groups(Index day) {
    grouped_.clear();
    for (const Index c : held_) grouped_.emplace_back(group_of(c, day), c);
    if (std::ranges::is_sorted(grouped_)) return;
    std::ranges::sort(grouped_);
    std::ranges::transform(grouped_, held_.begin(), &Member::second);
  }

  void record(Index order, std::span<const Index> claimed) {
    sort_into_groups(orders_.day[order]);
    // Messages sort first, and are in no record.
    const auto first = std::ranges::find_if(held_, [&](Index c) { return !is_message(c); });
    const auto group_at = [&](auto held) -> const Group& {
      return grouped_[held - held_.begin()].first;
    };
    const Index spent = claimed.size() == 1 ? claimed.front() : kNone;
    Index chosen = claimed.size() > 1 ? kStackedChoice : kNone;
    Index groups = 0;
    for (auto begin = first; begin != held_.end(); ++groups) {
      auto end = begin + 1;
      while (end != held_.end() && group_at(end) == group_at(begin)) ++end;
      if (std::find(begin, end, spent) != end) chosen = groups;
      if (eligible(*begin, order)) {
        std::for_each(begin, end, [&](Index c) { result_.offered_at[c] = order; });
      }
      block_.groups.push_back(summarise({begin, end}, order));
      begin = end;
    }
    block_.group_count.push_back(groups);
    block_.chosen.push_back(chosen);
    if (settings_.list_members) block_.members.insert(block_.members.end(), first, held_.end());
  }

  [[nodiscard]] HeldGroup summarise(std::span<const Index> members, Index order) const {
    const Index day = orders_.day[order];
    Index since_seen = kNever;
    Index total_age = 0;
    for (const Index c : members) {
      // A coupon is held without a break, so one seen at any opening was there at the last.
      if (result_.seen_at[c] != kNone) since_seen = std::min(since_seen, day - opened_day_);
      if (coupons_.viewed[c] <= orders_.instant[order]) {
        since_seen = std::min(since_seen, std::max<Index>(day - coupons_.viewed_day[c], 0));
      }
      total_age += day - coupons_.start_day[c];
    }
    const Index coupon = members.front();
    return {.coupon = static_cast<std::uint32_t>(coupon),
            .uses = static_cast<float>(uses_left(coupon)),
            .days_left = static_cast<std::int32_t>(days_left(coupon, day)),
            .count = static_cast<std::int32_t>(members.size()),
            .days_since_seen = static_cast<std::int32_t>(since_seen == kNever ? kNone : since_seen),
            .total_age = static_cast<std::int32_t>(total_age)};
  }

  const OrderLog& orders_;
  const CouponLog& coupons_;
  const ReplaySettings& settings_;
  Replay& result_;
  RecordBlock& block_;

  std::vector<Index> held_;
  std::vector<double> uses_left_;  // for each of the traveler's coupons
  std::vector<Member> grouped_;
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
                std::vector<std::uint8_t>(orders.instant.size()),
                std::vector(orders.claims.size(), kNone),
                std::vector(coupons.code.size(), kNone),
                std::vector(coupons.code.size(), kNone),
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
