// Wallets, travelers and switches as Python passes them.
#pragma once

#include <algorithm>
#include <array>

#include "bindings/convert.hpp"
#include "model/choice.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx::bindings {

inline bool in_range(const Group& group) {
  constexpr Index kMaxCoupons = 10'000;
  constexpr Index kMaxDays = 1'000'000;
  constexpr double kMaxUses = 1e12;
  const Terms& terms = group.terms;
  return terms.value > 0 && terms.min_spend >= 0 && terms.percent > 0 && terms.scope >= 0 &&
         group.days_left >= 0 && group.days_left <= kMaxDays && group.count >= 1 &&
         group.count <= kMaxCoupons && group.uses >= 1 &&
         (group.uses <= kMaxUses || group.unlimited());
}

// A row is a group: value, min_spend, percent, days_left, count, and optionally scope, uses and
// auto_apply.
inline std::vector<Group> to_groups(const Array<double>& rows) {
  require(rows.ndim() == 2 && (rows.shape(1) == 5 || rows.shape(1) == 8),
          "groups must have five or eight columns");
  const auto whole = [](double number) {
    require(std::abs(number) < 1e15, "a group is out of range");
    return static_cast<Index>(number);
  };
  std::vector<Group> groups(rows.shape(0));
  const double* row = rows.data();
  for (Group& group : groups) {
    group = {{row[0], row[1], row[2]}, whole(row[3]), whole(row[4])};
    if (rows.shape(1) == 8) {
      group.terms.scope = whole(row[5]);
      group.uses = row[6];
      group.auto_apply = row[7] != 0;
    }
    require(in_range(group), "a group is out of range");
    row += rows.shape(1);
  }
  return groups;
}

// A CategoryTable over a couponx.domain.categories.CategoryTable, or None. Keep this alive for as
// long as any Traveler made from it.
class OwnedCategories {
 public:
  OwnedCategories(const py::handle given, Index travelers) {
    if (given.is_none()) return;
    table_ = {{hold<Index>(given, "first_member"), hold<Index>(given, "members")},
              hold<Index>(given, "first_share"),
              hold<Index>(given, "category"),
              hold<double>(given, "share")};
    require(divides(table_.scopes.first_member, table_.scopes.members) &&
                divides(table_.first_share, table_.category) &&
                std::ssize(table_.first_share) == travelers + 1 &&
                table_.share.size() == table_.category.size(),
            "the table of categories is malformed");
  }

  [[nodiscard]] const CategoryTable& table() const { return table_; }

  void check_scopes(WalletView groups) const {
    const Index scopes = std::max<Index>(1, std::ssize(table_.scopes.first_member) - 1);
    for (const Group& group : groups) require(group.terms.scope < scopes, "unknown scope");
  }

 private:
  static bool divides(std::span<const Index> starts, std::span<const Index> entries) {
    return !starts.empty() && starts.front() == 0 && starts.back() == std::ssize(entries) &&
           std::ranges::is_sorted(starts);
  }

  template <class T>
  std::span<const T> hold(const py::handle given, const char* name) {
    const auto array = given.attr(name).cast<Array<T>>();
    arrays_.append(array);
    return view(array);
  }

  py::list arrays_;
  CategoryTable table_;
};

inline Wallet to_wallet(const Array<double>& rows) {
  Wallet wallet = to_groups(rows);
  require(std::ranges::is_sorted(wallet), "a wallet must be in canonical order");
  return wallet;
}

// trip_rate, log_fare_mean, log_fare_sd.
using Profile = std::array<double, 3>;

inline Traveler to_traveler(const Profile& profile, const CategoryShares& categories = {}) {
  return {profile[0], {profile[1], profile[2]}, categories};
}

// From a couponx.Spec.
inline Switches to_switches(const py::handle spec) {
  const auto is_on = [&](const char* name) { return spec.attr(name).cast<bool>(); };
  return {.unaware = is_on("unaware"),
          .clip = is_on("clip"),
          .scaled = is_on("scaled"),
          .iid = is_on("iid"),
          .group_awareness = is_on("group_awareness"),
          .shared_attention = is_on("shared_attention"),
          .forgetting = is_on("forgetting")};
}

}  // namespace couponx::bindings
