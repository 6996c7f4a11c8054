// What the walk kernel is given: runs of one traveler with one wallet, one run a lane.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>

#include "model/choice.hpp"
#include "model/traveler.hpp"

namespace couponx::kernels {

inline constexpr int kWalkLanes = 64;

template <class T>
struct alignas(64) ByRun : std::array<T, kWalkLanes> {};

struct Pace {
  double bound;     // on the trip probability
  double mean_gap;  // of the exponential that, rounded down, counts the days skipped
};

struct WalkGroup {
  Terms terms;
  double days_left;
  int most_coupons;
  double seen_on;     // a day; −∞ if never
  double covariates;  // the sum of their terms on day 0
  Pace pace;          // while it is the largest coupon held
  // In the tables of values: what holding one of its coupons adds, and what one use takes off.
  double held_stride;
  double spent_stride;
  // If nothing else moves its awareness: that before the wallet is opened, and that after.
  std::array<double, 2> steady_awareness;
};

// One group in every run.
struct GroupLanes {
  ByRun<double> unspent;
  ByRun<double> min_spend;  // infinite on a day of another category
  // The rest is the kernel's own.
  ByRun<double> held;
  ByRun<double> noticed;
  ByRun<double> discount;  // 0 if not eligible
  ByRun<double> cost;
  ByRun<double> weight;
};

struct RunBlock {
  enum class Task : std::uint8_t {
    kSkip,  // moves each run on to its next candidate day
    kLive,  // draws what happens on that day, and leaves the spending to the caller
  };

  ByRun<double> day;          // −1 at the start, and `days` in a lane with no run
  ByRun<double> bound;        // the one at which `day` was drawn
  ByRun<double> redemptions;  // automatic ones too
  ByRun<double> opened_on;    // a day; −∞ if never
  ByRun<std::uint64_t> stream;
  ByRun<double> fare;
  ByRun<double> choice;  // the group that the traveler would pick, or −1

  GroupLanes* groups;
  int lanes;
  Task task;
  std::uint64_t marked;  // a bit for each run that ended, or that made a trip
};

struct WalkStep {
  // Sets `cost` in a lane of each group, for the sub-wallet that its column `kept` has.
  using FindCosts = std::function<void(int lane, ByRun<double> GroupLanes::* kept)>;

  Switches switches;
  UtilityWeights utility;
  AwarenessWeights awareness;
  double logit_per_day = 0;
  double logit_per_redemption = 0;
  bool awareness_is_steady = false;
  bool exponents_are_small = false;  // so that no exponential of a utility or a gain overflows
  double sensitivity = 0;

  Traveler traveler;
  double median_fare = 0;
  bool fares_in_cents = false;
  double days = 0;
  Pace empty_pace{};
  std::span<const WalkGroup> groups;

  // The table for the day after d starts at values[offsets[d]]. Without tables, costs come from
  // `find_costs`.
  const double* values = nullptr;
  const double* offsets = nullptr;
  FindCosts find_costs;
};

}  // namespace couponx::kernels
