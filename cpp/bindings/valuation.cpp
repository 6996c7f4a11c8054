#include "values/exact/valuation.hpp"

#include <pybind11/stl.h>

#include "bindings/wallets.hpp"
#include "values/approximate/approximation.hpp"

namespace couponx::bindings {
namespace {

Sweep::States states_of(bool all) { return all ? Sweep::States::kAll : Sweep::States::kReachable; }

Wallet for_value(const Array<double>& groups, Index steps_per_day) {
  Wallet wallet = to_wallet(groups);
  for (Group& group : wallet) group = group.with_fewest_copies(steps_per_day);
  return wallet;
}

double exact(const Array<double>& groups, const Profile& profile, const py::object& table,
             bool all_states, int bound, double sensitivity, Index steps_per_day,
             double step_discount, Index trip_steps, std::optional<double> precision) {
  require(steps_per_day >= 1 && trip_steps >= 1 && bound >= 0 && bound <= 2, "bad options");
  require(all_states || !precision, "a logit policy needs all states");
  const Wallet wallet = for_value(groups, steps_per_day);
  const OwnedCategories categories(table, 1);
  categories.check_scopes(wallet);
  const Valuation valuation{
      static_cast<Bound>(bound), sensitivity, steps_per_day, step_discount, trip_steps, precision};
  return run_released(1, py::none(), [&](Workers& workers) {
    return wallet_value(wallet, to_traveler(profile, categories.table().of(0)), valuation,
                        states_of(all_states), workers);
  });
}

double approximate(const Array<double>& groups, const Profile& profile, const py::object& table) {
  const Wallet wallet = for_value(groups, 1);
  const OwnedCategories categories(table, 1);
  categories.check_scopes(wallet);
  return run_released(1, py::none(), [&](Workers& workers) {
    return approximate_value(wallet, to_traveler(profile, categories.table().of(0)), workers);
  });
}

}  // namespace

void bind_valuation(py::module_ module) {
  using namespace py::literals;
  module.def("count_states", [](const Array<double>& groups, bool all_states, Index steps_per_day) {
    return Sweep::count_states(for_value(groups, steps_per_day), states_of(all_states));
  });
  module.def("exact", &exact, "groups"_a, "profile"_a, "categories"_a, py::kw_only(),
             "all_states"_a, "bound"_a, "sensitivity"_a, "steps_per_day"_a, "step_discount"_a,
             "trip_steps"_a, "precision"_a);
  module.def("approximate", &approximate);
}

}  // namespace couponx::bindings
