// A traveler's coupon-free habits, and exact moments of their log-normal fare.
#pragma once

#include <compare>

#include "model/categories.hpp"

namespace couponx {

// log fare ~ N(log_mean, log_sd²). log_sd = 0 is a fixed fare.
struct Fares {
  double log_mean = 0;
  double log_sd = 0;

  [[nodiscard]] double median() const;
  [[nodiscard]] double mean() const;
  // P(fare >= amount).
  [[nodiscard]] double at_least(double amount) const;
  // E min(fare, cap).
  [[nodiscard]] double capped_mean(double cap) const;

  auto operator<=>(const Fares&) const = default;
};

struct Traveler {
  double trip_rate = 0;
  Fares fares;
  CategoryShares categories{};

  auto operator<=>(const Traveler&) const = default;
};

}  // namespace couponx
