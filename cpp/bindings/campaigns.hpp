// A model's behaviour and a table of travelers, as couponx.campaigns passes them.
#pragma once

#include <vector>

#include "bindings/wallets.hpp"
#include "kernels/likelihood_block.hpp"
#include "simulation/campaign.hpp"

namespace couponx::bindings {

// From a couponx.campaigns._behaviour.Behaviour.
inline simulation::Behaviour to_behaviour(const py::handle behaviour) {
  const auto array = behaviour.attr("coefficients").cast<Array<double>>();
  require(array.size() >= kernels::kFirstCovariate, "coefficients are missing");
  const double* of = array.data();
  return {
      .switches = to_switches(behaviour.attr("spec")),
      .utility = {of[kernels::kDiscountWeight], of[kernels::kCostWeight], of[kernels::kFaceWeight]},
      .awareness = {of[kernels::kAwareIntercept], of[kernels::kAwareSeen], of[kernels::kAwareDecay],
                    of[kernels::kAwareSpread]},
      .logit_per_day = behaviour.attr("logit_per_day").cast<double>(),
      .logit_per_redemption = behaviour.attr("logit_per_redemption").cast<double>(),
      .sensitivity = behaviour.attr("sensitivity").cast<double>()};
}

// A row is a Profile.
inline std::vector<Traveler> to_travelers(const Array<double>& profiles) {
  require(profiles.ndim() == 2 && profiles.shape(1) == 3, "profiles must have three columns");
  const auto at = profiles.unchecked<2>();
  std::vector<Traveler> travelers(profiles.shape(0));
  for (Index i = 0; i < std::ssize(travelers); ++i) {
    require(at(i, 0) >= 0 && at(i, 0) <= 1, "a trip rate is out of range");
    travelers[i] = to_traveler({at(i, 0), at(i, 1), at(i, 2)});
  }
  return travelers;
}

}  // namespace couponx::bindings
