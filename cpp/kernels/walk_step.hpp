// What the walk kernel is given: runs of one traveler with one wallet, one run a lane.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>

#include "kernels/likelihood_block.hpp"
#include "model/choice.hpp"
#include "model/traveler.hpp"

namespace couponx::kernels {

struct Pace {
  double bound;     // on the trip probability
  double mean_gap;  // of the exponential that, rounded down, counts the days skipped
};

struct WalkGroup {
  Terms terms;
  double days_left;
  double count;
  double seen_on;     // a day; −∞ if never
  double covariates;  // the sum of their terms on day 0
  double scale;       // of its utility
  Pace pace;          // while it is the largest coupon held
  double stride;      // in the tables of values
  // If nothing else moves its awareness: that before any redemption, and that after one.
  std::array<double, 2> steady_awareness;
};

// A step takes each run through its candidate day, and on to the next candidate.
struct RunBlock {
  Lanes day;    // −1 at the start, and `days` at the end
  Lanes bound;  // the one at which `day` was drawn
  Lanes redemptions;
  Lanes last_redemption;
  std::array<std::uint64_t, kMaxLanes> stream;
  Lanes* unspent;  // for each group

  // Out: the trip, in the lanes that `trips` has a bit for.
  Lanes trip_day;
  Lanes fare;
  Lanes group;  // −1 for no coupon
  Lanes face;
  Lanes discount;
  unsigned trips;
  unsigned ended;
};

struct WalkStep {
  static constexpr Index kScratchPerGroup = 3;
  // Sets costs[g] in the lanes that have a bit, for the sub-wallets kept[g] on these days.
  using FindCosts =
      std::function<void(unsigned lanes, const Lanes* kept, const Lanes& day, Lanes* costs)>;

  Switches switches;
  UtilityWeights utility;
  AwarenessWeights awareness;
  double logit_per_day = 0;
  double logit_per_redemption = 0;
  bool awareness_is_steady = false;
  double sensitivity = 0;

  Traveler traveler;
  double median_fare = 0;
  bool fares_in_cents = false;
  double days = 0;
  Pace empty_pace{};
  std::span<const WalkGroup> groups;

  // Day d's table starts at values[offsets[d]]. Without tables, costs come from `find_costs`.
  const double* values = nullptr;
  const double* offsets = nullptr;
  FindCosts find_costs;
  Lanes* scratch = nullptr;
};

}  // namespace couponx::kernels
