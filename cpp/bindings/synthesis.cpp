#include "simulation/synthesis.hpp"

#include "bindings/campaigns.hpp"

namespace couponx::bindings {
namespace {

using simulation::IssuedCoupon;

// A row is an issue of equal coupons: a group as of its first day, as to_groups reads it.
std::vector<IssuedCoupon> to_coupons(const Array<double>& issues, const Array<Index>& traveler,
                                     const Array<Index>& first_day,
                                     const Array<double>& covariates) {
  const std::vector<Group> groups = to_groups(issues);
  require(traveler.size() == std::ssize(groups) && first_day.size() == std::ssize(groups) &&
              covariates.size() == std::ssize(groups),
          "each issue needs a traveler, a first day and covariates");
  std::vector<IssuedCoupon> coupons;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    const Index day = view(first_day)[i];
    coupons.insert(
        coupons.end(), groups[i].count,
        {view(traveler)[i], groups[i].terms, day, day + groups[i].days_left, view(covariates)[i]});
  }
  return coupons;
}

py::tuple orders(const py::handle behaviour, const Array<double>& profiles,
                 const Array<double>& issues, const Array<Index>& traveler,
                 const Array<Index>& first_day, const Array<double>& covariates, Index days,
                 std::uint64_t seed, double exact_subsets, int threads, const py::handle progress) {
  const simulation::Behaviour rules = to_behaviour(behaviour);
  const std::vector<Traveler> travelers = to_travelers(profiles);
  const std::vector<IssuedCoupon> coupons = to_coupons(issues, traveler, first_day, covariates);
  simulation::Orders drawn = run_released(threads, progress, [&](Workers& workers) {
    return simulation::synthesize(rules, travelers, coupons, {days, seed, exact_subsets}, workers);
  });
  return py::make_tuple(to_array(std::move(drawn.traveler)), to_array(std::move(drawn.day)),
                        to_array(std::move(drawn.fare)), to_array(std::move(drawn.coupon)));
}

}  // namespace

void bind_synthesis(py::module_ module) { module.def("orders", &orders); }

}  // namespace couponx::bindings
