#include "values/exact/valuation.hpp"

#include <cmath>
#include <vector>

#include "kernels/dispatch.hpp"
#include "model/choice.hpp"
#include "values/exact/logit_policy.hpp"

namespace couponx {
namespace {

// The integral of shifted_rate(rate, sensitivity · x) for x from 0 to `gain`.
double integrated_rate(double rate, double sensitivity, double gain) {
  const double shift = sensitivity * gain;
  if (rate == 0 || rate == 1 || std::abs(shift) < 1e-100) return rate * gain;
  if (shift < 1) return std::log1p(rate * std::expm1(shift)) / sensitivity;
  return gain + std::log(rate + (1 - rate) * std::exp(-shift)) / sensitivity;
}

double step_value(const Valuation& valuation, double rate, double gain) {
  if (valuation.bound == Bound::kLower) return rate * gain;
  if (valuation.bound == Bound::kOptimal) return integrated_rate(rate, valuation.sensitivity, gain);
  return shifted_rate(rate, valuation.sensitivity * gain) * gain;
}

}  // namespace

double wallet_value(WalletView wallet, const Traveler& traveler, const Valuation& valuation,
                    Sweep::States states, Workers& workers) {
  Sweep sweep;
  sweep.start(wallet, traveler, states, valuation.steps_per_day);
  std::optional<LogitPolicy> policy;
  if (valuation.precision) policy.emplace(wallet, traveler, *valuation.precision);

  // For each step that a trip starting now spans, the value of paying a fare in that step.
  const auto room = static_cast<Index>(Sweep::count_states(wallet, states)) + kernels::kMaxLanes;
  std::vector<double> paying(valuation.trip_steps * room);
  const auto paying_in = [&](Index step) { return &paying[step % valuation.trip_steps * room]; };
  const Sweep::OnGrowth grow = [&](const Growth& growth) {
    for (Index step = 0; step < valuation.trip_steps; ++step) growth.apply(paying_in(step));
  };
  const double trip_discount = std::pow(valuation.step_discount, valuation.trip_steps - 1);

  while (sweep.now() > 0) {
    workers.checkpoint();
    kernels::ValueStep step = sweep.begin_step(grow);
    const std::span<double> values = sweep.values();
    for (double& value : values) value *= valuation.step_discount;
    step.out = paying_in(sweep.now());
    step.rate = 1;
    if (policy) {
      policy->step(sweep, step.out, workers);
    } else {
      kernels::run_value_step(step);
    }
    const double* at_trip_end = paying_in(sweep.now() + valuation.trip_steps - 1);
    for (Index i = 0; i < step.states; ++i) {
      values[i] +=
          step_value(valuation, traveler.trip_rate, trip_discount * at_trip_end[i] - values[i]);
    }
  }
  return sweep.values().back();
}

}  // namespace couponx
