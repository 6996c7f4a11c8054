#include "values/approximate/strata.hpp"

#include <algorithm>
#include <cmath>

#include "model/choice.hpp"

namespace couponx {
namespace {

// How many sub-wallets of each size the seen, or the unseen, groups have.
std::vector<double> subwallets_by_size(std::span<const Units> groups, bool seen) {
  std::vector<double> ways{1};
  for (const Units& group : groups) {
    if (group.seen != seen) continue;
    std::vector<double> more(ways.size() + group.count);
    for (Index size = 0; size < std::ssize(ways); ++size) {
      for (Index kept = 0; kept <= group.count; ++kept) more[size + kept] += ways[size];
    }
    ways = std::move(more);
  }
  return ways;
}

// Small sub-wallets carry most of P(no coupon), and seeing a coupon seldom lowers awareness of it.
double need_for_rows(BySeen noticed, BySeen totals) {
  constexpr double kFallWithSize = 1.2;
  constexpr double kLeastPlausibility = 0.1;
  const auto scale = [&](int seen) { return std::sqrt(static_cast<double>(totals[seen]) + 0.5); };
  const auto angle = [&](int seen) {
    return standard_position(noticed[seen], totals[seen]) / scale(seen);
  };
  const double seen_lead = (angle(1) - angle(0)) / std::hypot(1 / scale(0), 1 / scale(1));
  const double plausibility = kLeastPlausibility + sigmoid(1 + 2 * seen_lead);
  return peak_chance(noticed, totals) * plausibility /
         std::pow(static_cast<double>(noticed[0] + noticed[1] + 1), kFallWithSize);
}

// In an order that keeps neighbours together: by size, back and forth along each size.
std::vector<Stratum> all_strata(std::span<const Units> groups) {
  const BySeen totals = total_units(groups);
  const std::array ways{subwallets_by_size(groups, false), subwallets_by_size(groups, true)};
  std::vector<Stratum> strata;
  for (Index size = 0; size <= totals[0] + totals[1]; ++size) {
    const Index fewest = std::max<Index>(0, size - totals[0]);
    const Index most = std::min(size, totals[1]);
    for (Index step = 0; step <= most - fewest; ++step) {
      const Index seen = size % 2 == 0 ? fewest + step : most - step;
      const BySeen noticed{size - seen, seen};
      const double subwallets = ways[0][noticed[0]] * ways[1][noticed[1]];
      // The corners, one sub-wallet each, are the limits as the awareness rates go to 0 or 1.
      const bool corner =
          (noticed[0] == 0 || noticed[0] == totals[0]) && (seen == 0 || seen == totals[1]);
      strata.push_back({.noticed = noticed,
                        .subwallets = subwallets,
                        .need = need_for_rows(noticed, totals),
                        .listed = corner});
    }
  }
  return strata;
}

// Lists every stratum whose quota covers it. Returns whether that freed rows for the others.
bool share_rows(std::vector<Stratum>& strata, Index rows) {
  auto spare = static_cast<double>(rows);
  double need = 0;
  for (const Stratum& stratum : strata) {
    spare -= stratum.listed ? stratum.subwallets : 0;
    need += stratum.listed ? 0 : stratum.need;
  }
  bool freed = false;
  for (Stratum& stratum : strata) {
    if (stratum.listed) continue;
    stratum.quota = spare * stratum.need / need;
    stratum.listed = stratum.quota >= stratum.subwallets;
    freed = freed || stratum.listed;
  }
  return freed;
}

}  // namespace

LogChoose::LogChoose(Index largest) : log_factorial_(largest + 1) {
  for (Index n = 2; n <= largest; ++n) {
    log_factorial_[n] = log_factorial_[n - 1] + std::log(static_cast<double>(n));
  }
}

BySeen total_units(std::span<const Units> groups) {
  BySeen totals{};
  for (const Units& group : groups) totals[group.seen ? 1 : 0] += group.count;
  return totals;
}

double peak_chance(BySeen noticed, BySeen totals) {
  // Stirling's formula. Adding a third keeps it true at the ends.
  const auto padded = [](Index count) { return static_cast<double>(count) + 1.0 / 3; };
  return 1 / std::sqrt(padded(noticed[0]) * padded(totals[0] - noticed[0]) * padded(noticed[1]) *
                       padded(totals[1] - noticed[1]));
}

double standard_position(Index noticed, Index total) {
  // Anscombe's transform.
  const auto units = static_cast<double>(total);
  const double share = (static_cast<double>(noticed) + 0.375) / (units + 0.75);
  return 2 * std::sqrt(units + 0.5) * std::asin(std::sqrt(share));
}

std::vector<Stratum> plan_strata(std::span<const Units> groups, Index rows) {
  std::vector<Stratum> strata = all_strata(groups);
  while (share_rows(strata, rows)) {
  }
  // Each stratum passes its rounding error to the next, which spreads the rows evenly.
  double owed = 0;
  for (Stratum& stratum : strata) {
    if (stratum.listed) {
      stratum.rows = static_cast<Index>(stratum.subwallets);
      continue;
    }
    owed += stratum.quota;
    stratum.rows = std::max<Index>(0, std::llround(owed));
    owed -= static_cast<double>(stratum.rows);
  }
  std::erase_if(strata, [](const Stratum& stratum) { return stratum.rows == 0; });
  return strata;
}

}  // namespace couponx
