// The wallets of many records, as columns.
#pragma once

#include <span>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

// Records are sorted by traveler, then by day, and each one's groups are in canonical order.
struct WalletLog {
  // By record. Record r has the groups first_group[r]..first_group[r + 1].
  std::span<const Index> first_group;
  std::span<const Index> traveler;
  std::span<const Index> day;
  // By group.
  std::span<const double> value;
  std::span<const double> min_spend;
  std::span<const double> percent;
  std::span<const Index> days_left;
  std::span<const Index> count;
  std::span<const double> days_since_seen;  // −1 if never seen
  // By traveler: trip rate, log fare mean, log fare sd.
  std::span<const double> profiles;
  // The coupon rules. Each column is by group, or empty if every group has the default.
  std::span<const Index> scope{};
  std::span<const double> uses{};
  std::span<const bool> auto_apply{};
  std::span<const bool> is_public{};
  CategoryTable categories{};
  std::span<const Index> category{};  // by record, or empty

  [[nodiscard]] Index size() const { return std::ssize(traveler); }
  [[nodiscard]] Terms terms(Index group) const {
    return {value[group], min_spend[group], percent[group],
            scope.empty() ? kEveryCategory : scope[group]};
  }
  [[nodiscard]] Group group_at(Index group) const {
    return {terms(group),
            days_left[group],
            count[group],
            uses.empty() ? 1 : uses[group],
            !auto_apply.empty() && auto_apply[group],
            !is_public.empty() && is_public[group]};
  }
  [[nodiscard]] bool eligible(Index group, double fare, Index its_category) const {
    const Terms its = terms(group);
    return its.eligible(fare) && categories.scopes.covers(its.scope, its_category);
  }
  [[nodiscard]] Index category_of(Index record) const {
    return category.empty() ? kOtherCategory : category[record];
  }

  // A record's part of a column that has an entry for each group.
  template <class T>
  [[nodiscard]] std::span<T> part(std::span<T> column, Index record) const {
    return column.subspan(first_group[record], first_group[record + 1] - first_group[record]);
  }

  [[nodiscard]] double subwallets(Index record) const {
    double product = 1;
    for (const Index coupons : part(count, record)) product *= static_cast<double>(coupons + 1);
    return product;
  }

  [[nodiscard]] Traveler profile(Index record) const {
    const double* row = &profiles[3 * traveler[record]];
    return {row[0], {row[1], row[2]}, categories.of(traveler[record])};
  }

  void read(Index record, Wallet& wallet) const {
    wallet.clear();
    for (Index group = first_group[record]; group < first_group[record + 1]; ++group) {
      wallet.push_back(group_at(group));
    }
  }

  // A wallet of the same value that is quicker to solve. Two of its groups may have one key.
  void read_for_value(Index record, Wallet& wallet) const {
    read(record, wallet);
    if (uses.empty()) return;
    for (Group& group : wallet) group = group.with_fewest_copies();
  }
};

}  // namespace couponx
