// Wallets, travelers and switches as Python passes them.
#pragma once

#include <algorithm>
#include <array>

#include "bindings/convert.hpp"
#include "model/choice.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx::bindings {

// A row is a group: value, min_spend, percent, days_left, count.
inline std::vector<Group> to_groups(const Array<double>& rows) {
  require(rows.ndim() == 2 && rows.shape(1) == 5, "groups must have five columns");
  std::vector<Group> groups(rows.shape(0));
  const double* row = rows.data();
  for (Group& group : groups) {
    require(row[0] > 0 && row[1] >= 0 && row[2] > 0 && row[3] >= 0 && row[3] < 1e6 && row[4] >= 1 &&
                row[4] < 1e4,
            "a group is out of range");
    group = {{row[0], row[1], row[2]}, static_cast<Index>(row[3]), static_cast<Index>(row[4])};
    row += 5;
  }
  return groups;
}

inline Wallet to_wallet(const Array<double>& rows) {
  Wallet wallet = to_groups(rows);
  require(std::ranges::is_sorted(wallet), "a wallet must be in canonical order");
  return wallet;
}

// trip_rate, log_fare_mean, log_fare_sd.
using Profile = std::array<double, 3>;

inline Traveler to_traveler(const Profile& profile) {
  return {profile[0], {profile[1], profile[2]}};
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
