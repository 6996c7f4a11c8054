// A model's behaviour and a table of travelers, as couponx.simulation passes them.
#pragma once

#include <vector>

#include "bindings/wallets.hpp"
#include "simulation/campaign.hpp"
#include "simulation/daily_values.hpp"

namespace couponx::bindings {

// From a couponx.simulation.behaviour.Behaviour.
inline simulation::Behaviour to_behaviour(const py::handle behaviour) {
  const auto array = behaviour.attr("coefficients").cast<Array<double>>();
  require(array.size() >= kFirstCovariate, "coefficients are missing");
  return {.switches = to_switches(behaviour.attr("spec")),
          .utility = UtilityWeights::from(view(array)),
          .awareness = AwarenessWeights::from(view(array)),
          .logit_per_day = behaviour.attr("logit_per_day").cast<double>(),
          .logit_per_redemption = behaviour.attr("logit_per_redemption").cast<double>(),
          .sensitivity = behaviour.attr("sensitivity").cast<double>()};
}

// A row is a Profile.
inline std::vector<Traveler> to_travelers(const Array<double>& profiles,
                                          const CategoryTable& categories = {}) {
  require(profiles.ndim() == 2 && profiles.shape(1) == 3, "profiles must have three columns");
  const auto at = profiles.unchecked<2>();
  std::vector<Traveler> travelers(profiles.shape(0));
  for (Index i = 0; i < std::ssize(travelers); ++i) {
    require(at(i, 0) >= 0 && at(i, 0) <= 1, "a trip rate is out of range");
    travelers[i] = to_traveler({at(i, 0), at(i, 1), at(i, 2)}, categories.of(i));
  }
  return travelers;
}

// As run_released. A wallet whose tables do not fit raises OverflowError with the bytes it needs.
template <class Work>
auto run_with_tables(int threads, const py::handle progress, Work&& work) {
  try {
    return run_released(threads, progress, std::forward<Work>(work));
  } catch (const simulation::TablesTooLarge& error) {
    py::set_error(PyExc_OverflowError, py::float_(error.bytes));
    throw py::error_already_set();
  }
}

}  // namespace couponx::bindings
