#include "market/holdings.hpp"

#include <algorithm>

#include "base/hashing.hpp"

namespace couponx::market {
namespace {

// A coupon for the first order cannot be kept, and its last day would give away when that is.
Index days_left(const Lot& lot, Index day) { return lot.first_order_only ? 0 : lot.last_day - day; }

// Far expiries are rounded to months, up to a year, so that one valuation serves many days.
Index rounded_days_left(Index days) {
  constexpr Index kMonth = 30;
  return days <= 4 * kMonth ? std::max<Index>(days, 0)
                            : std::min(days / kMonth, Index{12}) * kMonth;
}

Group held_group(const Holding& holding, Index day) {
  Group group = holding.lot->group;
  group.days_left = rounded_days_left(days_left(*holding.lot, day));
  group.count = holding.coupons();
  if (group.uses > 1) group.uses = holding.left;
  return group.with_fewest_copies();
}

}  // namespace

void append_salience(const Setting& setting, const Moment& moment, const Holding& holding,
                     std::vector<float>& rows) {
  constexpr Index kMostDaysLeft = 365;
  const Lot& lot = *holding.lot;
  const Index since = setting.switches.forgetting ? moment.day - holding.seen_on : 0;
  rows.push_back(static_cast<float>(setting.switches.group_awareness ? 1 : holding.coupons()));
  rows.push_back(
      static_cast<float>(holding.seen_on == kNeverSeen ? -1 : std::max<Index>(since, 0)));
  const std::size_t first = rows.size();
  rows.insert(rows.end(), lot.covariates.begin(), lot.covariates.end());
  const auto set = [&](Index column, Index value) {
    if (column >= 0) rows[first + column] = static_cast<float>(value);
  };
  set(setting.age_column, moment.day - lot.issued);
  set(setting.days_left_column, std::min(days_left(lot, moment.day), kMostDaysLeft));
  set(setting.redemptions_column, moment.redemptions);
}

void Occasion::assign(const Setting& setting, const Moment& moment) {
  traveler_ = moment.traveler;
  day_ = moment.day;
  sorted_.clear();
  for (Index i = 0; i < std::ssize(moment.holdings); ++i) {
    if (moment.holdings[i].spendable()) {
      sorted_.emplace_back(held_group(moment.holdings[i], day_), i);
    }
  }
  std::ranges::sort(sorted_);
  wallet_.clear();
  salience_.clear();
  group_of_.assign(moment.holdings.size(), -1);
  for (const auto& [group, holding] : sorted_) {
    append_salience(setting, moment, moment.holdings[holding], salience_);
    if (wallet_.empty() || wallet_.back().key() != group.key()) {
      wallet_.push_back(group);
    } else {
      merge_last_two(setting.salience_size(), group.count);
      if (setting.switches.group_awareness) *(salience_.end() - setting.salience_size()) = 1;
    }
    group_of_[holding] = std::ssize(wallet_) - 1;
  }
  hash();
}

// A group is seen if any of its coupons is, and its covariates are their mean.
void Occasion::merge_last_two(Index row_size, Index coupons) {
  const float* added = &salience_[salience_.size() - row_size];
  float* kept = &salience_[salience_.size() - 2 * row_size];
  wallet_.back().count += coupons;
  const float share = static_cast<float>(coupons) / static_cast<float>(wallet_.back().count);
  kept[kDraws] += added[kDraws];
  const auto [least, most] = std::minmax(kept[kDaysSinceSeen], added[kDaysSinceSeen]);
  kept[kDaysSinceSeen] = least < 0 ? most : least;
  for (Index c = kSalienceCovariates; c < row_size; ++c) kept[c] += share * (added[c] - kept[c]);
  salience_.resize(salience_.size() - row_size);
}

void Occasion::hash() {
  const auto& [mean, sd] = traveler_->fares;
  key_ = hash_floats(salience_, hash_wallet(wallet_, hash_combine(bits_of(mean), bits_of(sd))));
  if (std::ranges::all_of(wallet_,
                          [](const Group& g) { return g.terms.scope == kEveryCategory; })) {
    return;
  }
  const CategoryShares& shares = traveler_->categories;
  for (std::size_t i = 0; i < shares.share.size(); ++i) {
    key_ = hash_combine(hash_combine(key_, shares.category[i]), bits_of(shares.share[i]));
  }
}

std::uint64_t hash_floats(std::span<const float> numbers, std::uint64_t seed) {
  for (const float number : numbers) seed = hash_combine(seed, bits_of(number));
  return mix(seed);
}

}  // namespace couponx::market
