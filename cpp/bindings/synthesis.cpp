#include "simulation/synthesis.hpp"

#include "bindings/campaigns.hpp"

namespace couponx::bindings {
namespace {

using simulation::IssuedCoupon;

// From a table of issues of equal coupons, and each one's group as of its first day.
std::vector<IssuedCoupon> to_coupons(const Array<double>& rows, const py::handle issues,
                                     const OwnedCategories& categories) {
  std::vector<Group> groups = to_groups(rows);
  categories.check_scopes(groups);
  const auto column = [&](const char* name) {
    auto numbers = issues[name].cast<Array<double>>();
    require(numbers.size() == std::ssize(groups), "the issues' columns differ in length");
    return numbers;
  };
  const Array<double> traveler = column("traveler");
  const Array<double> first_day = column("first_day");
  const Array<double> covariates = column("covariates");
  const Array<double> is_public = column("public");
  const Array<double> first_order_only = column("first_order_only");
  const Array<double> viewed_on = column("viewed_on");
  std::vector<IssuedCoupon> coupons;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    const Index count = std::exchange(groups[i].count, 1);
    groups[i].is_public = view(is_public)[i] != 0;
    coupons.insert(
        coupons.end(), count,
        {static_cast<Index>(view(traveler)[i]), groups[i], static_cast<Index>(view(first_day)[i]),
         view(covariates)[i], view(first_order_only)[i] != 0, view(viewed_on)[i]});
  }
  return coupons;
}

py::tuple orders(const py::handle behaviour, const Array<double>& profiles, const py::handle shares,
                 const Array<double>& groups, const py::handle issues, double stacked_share,
                 double unknown_code_share, Index days, std::uint64_t seed, double exact_subsets,
                 double table_bytes, int threads, const py::handle progress) {
  const simulation::Behaviour rules = to_behaviour(behaviour);
  const simulation::Habits habits{stacked_share, unknown_code_share,
                                  behaviour.attr("weight")("days_left").cast<double>()};
  const OwnedCategories categories(shares, profiles.size() / 3);
  const std::vector<Traveler> travelers = to_travelers(profiles, categories.table());
  const std::vector<IssuedCoupon> coupons = to_coupons(groups, issues, categories);
  simulation::Orders drawn = run_with_tables(threads, progress, [&](Workers& workers) {
    return simulation::synthesize(rules, habits, travelers, coupons,
                                  {days, seed, exact_subsets, table_bytes}, workers);
  });
  return py::make_tuple(to_array(std::move(drawn.traveler)), to_array(std::move(drawn.day)),
                        to_array(std::move(drawn.fare)), to_array(std::move(drawn.category)),
                        to_array(std::move(drawn.coupon)), to_array(std::move(drawn.stacked)));
}

}  // namespace

void bind_synthesis(py::module_ module) { module.def("orders", &orders); }

}  // namespace couponx::bindings
