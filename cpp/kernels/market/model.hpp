// The market model for one class of traveler, as one flat array of numbers. docs/market-method.md
// has the equations. Python maps its parameters to this array, and gradients are laid out alike.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "base/index.hpp"
#include "model/choice.hpp"

namespace couponx::market {

inline constexpr Index kLevels = 12;  // base rates
inline constexpr Index kNodes = 4;    // the rates at which wallets are valued
inline constexpr Index kActive = 3;   // degrees of activity; one more state is for having left
inline constexpr Index kStates = kActive + 1;
inline constexpr Index kTurns = 3;  // a day's first order, its second, and any later one
inline constexpr Index kViewAges = 6;
inline constexpr Index kLapseDays = 64;  // longer lapses are alike

using ByLevel = std::array<double, kLevels>;
using ByNode = std::array<double, kNodes>;

struct Grid {
  ByLevel level_odds;
  ByNode node_odds;
  std::array<ByLevel, kNodes> blend;  // the weights that interpolate from nodes to levels
};

// Where each number is. The choice model's coefficients come first.
struct Slots {
  Index covariates;
  Index days;

  Index sensitivity = kFirstCovariate + covariates;
  Index nudge = sensitivity + 1;
  Index fade_by_day = nudge + 1;
  Index fade_by_life = fade_by_day + 1;
  Index linger = fade_by_life + 1;
  Index overlap = linger + 1;
  Index unviewed = overlap + 1;
  Index viewing = unviewed + 1;
  Index habit = viewing + 1;
  Index habit_decay = habit + 1;
  Index habit_carry = habit_decay + 1;
  Index repeat_scale = habit_carry + 1;            // for each turn but the first
  Index repeat_floor = repeat_scale + kTurns - 1;  // likewise
  Index repeat_bend = repeat_floor + kTurns - 1;   // likewise
  Index activity = repeat_bend + kTurns - 1;
  Index transition = activity + kActive;         // by active state, then by state
  Index start = transition + kActive * kStates;  // by state, then by level
  Index pace = start + kStates * kLevels;  // how a traveler's pace of coupons tilts those levels
  Index usual_pace = pace + 1;
  Index unseen = usual_pace + 1;  // the chance of a day without a first coupon
  Index joining = unseen + 1;
  Index fresh = joining + 1;  // newcomers among those first seen by a coupon, and by an order
  Index view_age = fresh + 2;
  Index view_covariate = view_age + kViewAges;
  // By days since the last trip, and then by day for someone who has had none.
  Index lapse = view_covariate + covariates;
  Index calendar = lapse + 2 * kLapseDays;
  Index size = calendar + days;

  [[nodiscard]] Index lapse_on(Index day, Index days_since_trip) const {
    if (days_since_trip == 0) return lapse + kLapseDays + std::min(day, kLapseDays - 1);
    return lapse + std::min(days_since_trip, kLapseDays - 1);
  }
};

// The factor on `odds` that makes their chance 1 + rise times as large.
template <class V>
V odds_factor(const V& rise, const V& odds) {
  return (rise + 1.0) / (1.0 - odds * rise);
}

// A row of numbers that sets one group's awareness apart.
enum Salience : std::uint8_t { kDraws, kDaysSinceSeen, kSalienceCovariates };

struct Model {
  Switches switches;
  Slots slots;
  const Grid* grid;
  std::span<const double> at;

  [[nodiscard]] bool nudges() const { return at[slots.nudge] != 0; }

  // The odds of an order, from those of a day's first order.
  template <class V>
  [[nodiscard]] V odds_at_turn(const V& first, Index turn) const {
    if (turn == 0) return first;
    return first * repeat_damping(first, turn) * at[slots.repeat_scale + turn - 1] +
           at[slots.repeat_floor + turn - 1];
  }

  // A day has only so many occasions, so the odds of a further order level off.
  template <class V>
  [[nodiscard]] V repeat_damping(const V& first, Index turn) const {
    return 1.0 / (first * at[slots.repeat_bend + turn - 1] + 1.0);
  }

  // Tomorrow's trace of habit. A trip adds 1, and keeps a share of its own of the earlier trace.
  [[nodiscard]] double next_trace(double trace, bool trip) const {
    return trip ? 1 + at[slots.habit_carry] * trace : at[slots.habit_decay] * trace;
  }

  [[nodiscard]] double habit(double trace) const { return 1 + at[slots.habit] * trace; }

  [[nodiscard]] double recall(const float* salience) const {
    const double since = salience[kDaysSinceSeen];
    if (since < 0) return 0;
    return since == 0 ? 1 : std::exp(AwarenessWeights::from(at).log_recall(since));
  }

  [[nodiscard]] double awareness_logit(const float* salience) const {
    double terms = 0;
    for (Index c = 0; c < slots.covariates; ++c) {
      terms += at[kFirstCovariate + c] * salience[kSalienceCovariates + c];
    }
    return AwarenessWeights::from(at).logit(recall(salience), terms);
  }

  // Adds the derivatives that follow from one in the group's awareness logit.
  template <class V>
  void spread_logit_slope(const float* salience, const V& slope, V* slopes) const {
    slopes[kAwareIntercept] += slope;
    if (const double recalled = recall(salience); recalled > 0) {
      slopes[kAwareSeen] += slope * recalled;
      slopes[kAwareDecay] += slope * (-at[kAwareSeen] * recalled * salience[kDaysSinceSeen]);
    }
    for (Index c = 0; c < slots.covariates; ++c) {
      slopes[kFirstCovariate + c] += slope * static_cast<double>(salience[kSalienceCovariates + c]);
    }
  }
};

}  // namespace couponx::market
