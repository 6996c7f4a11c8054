#include "model/traveler.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace couponx {
namespace {

double normal_above(double z) { return 0.5 * std::erfc(z / std::numbers::sqrt2); }

}  // namespace

double Fares::median() const {
  // exp(log 25) falls just short of 25, yet a fixed fare of 25 must meet a minimum spend of 25.
  constexpr double kRoundTripError = 4e-15;
  return std::exp(log_mean) * (log_sd == 0 ? 1 + kRoundTripError : 1);
}

double Fares::mean() const { return std::exp(log_mean + 0.5 * log_sd * log_sd); }

double Fares::at_least(double amount) const {
  if (amount <= 0) return 1;
  if (log_sd == 0) return median() >= amount ? 1 : 0;
  return normal_above((std::log(amount) - log_mean) / log_sd);
}

double Fares::capped_mean(double cap) const {
  if (cap <= 0) return 0;
  if (log_sd == 0) return std::min(mean(), cap);
  const double z = (std::log(cap) - log_mean) / log_sd;
  return cap * normal_above(z) + mean() * normal_above(log_sd - z);
}

}  // namespace couponx
