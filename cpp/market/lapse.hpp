// The effect of the time since the last logged trip, through a forecast.
#pragma once

#include "market/branches.hpp"

namespace couponx::market {

// It stands for spells that the Markov chain misses, and is not taken to be causal. So it follows
// the traveler without coupons, and a trip that one draws does not end it.
class Lapse {
 public:
  void start(const Model& model, const std::array<double, kCells>& chances, Index days_since_trip) {
    const auto table = model.at.subspan(model.slots.lapse, 2 * kLapseDays);
    matters_ = std::ranges::any_of(table, [](double factor) { return factor != 1; });
    all_ = idle_ = chances;
    days_since_trip_ = days_since_trip;
    factors_.fill(1);
  }

  void begin_day(const Model& model, Index day) {
    if (!matters_) return;
    constexpr double kTiny = 1e-300;
    const double lapse = model.at[model.slots.lapse_on(day, days_since_trip_)];
    for (Index a = 0; a < kActive; ++a) {
      const double factor =
          lapse * model.at[model.slots.calendar + day] * model.at[model.slots.activity + a];
      for (Index l = 0, i = a * kLevels; l < kLevels; ++l, ++i) {
        factors_[i] = 1 + (lapse - 1) * idle_[i] / (all_[i] + kTiny);
        idle_[i] /= 1 + factor * model.grid->level_odds[l];
      }
    }
    move_on(model, all_);
    move_on(model, idle_);
    days_since_trip_ += Index{days_since_trip_ > 0};
  }

  // The mean factor on the odds of today's first order.
  [[nodiscard]] double factor(Index cell) const { return factors_[cell]; }

 private:
  bool matters_ = false;
  Index days_since_trip_ = 0;
  std::array<double, kCells> all_{};
  std::array<double, kCells> idle_{};  // those with no trip since the logs ended
  std::array<double, kCells> factors_{};
};

}  // namespace couponx::market
