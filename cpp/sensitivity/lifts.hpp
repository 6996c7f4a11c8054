// The lift is a day's trip probability over the base rate: E sigmoid(logit λ + β · gain) / λ.
#pragma once

#include <span>

#include "base/threads.hpp"
#include "sensitivity/gain_levels.hpp"

namespace couponx::sensitivity {

// Gains were solved at `solved` base rates, and lifts are wanted at `wanted` others.
struct LiftInputs {
  std::span<const float> weights;    // by row, solved rate and level
  std::span<const Index> traveler;   // by row
  std::span<const double> top_gain;  // by traveler
  std::span<const double> rates;     // by traveler and wanted rate
  std::span<const double> blend;     // by wanted and solved rate: the weights that interpolate
  Index solved = 1;
  Index wanted = 1;
};

// Fills `lifts`, by row and wanted rate.
void find_lifts(const LiftInputs& inputs, double sensitivity, std::span<double> lifts,
                Workers& workers);

}  // namespace couponx::sensitivity
