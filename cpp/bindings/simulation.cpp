#include <cstring>

#include "bindings/campaigns.hpp"
#include "simulation/chain.hpp"
#include "simulation/holdings.hpp"
#include "simulation/simulator.hpp"

namespace couponx::bindings {
namespace {

using simulation::Behaviour;
using simulation::Cohort;
using simulation::Outcomes;

std::vector<Wallet> to_wallets(const Array<double>& rows, const Array<Index>& sizes) {
  const std::vector<Group> groups = to_groups(rows);
  std::vector<Wallet> wallets;
  auto next = groups.begin();
  for (const Index size : view(sizes)) {
    require(size >= 0 && size <= groups.end() - next, "a wallet runs past the groups");
    wallets.emplace_back(next, next + size);
    require(std::ranges::is_sorted(wallets.back()), "a wallet must be in canonical order");
    next += size;
  }
  return wallets;
}

OwnedCategories categories_of(const py::handle cohort) {
  return {cohort.attr("categories"), static_cast<Index>(py::len(cohort))};
}

// From a couponx.simulation.cohort.Cohort, and a sum of covariate terms for each of its rows.
Cohort to_cohort(const py::handle given, const Array<double>& covariates,
                 const OwnedCategories& categories) {
  const auto numbers = [&](const char* name) { return given.attr(name).cast<Array<double>>(); };
  const auto indices = [&](const char* name) { return given.attr(name).cast<Array<Index>>(); };
  Cohort cohort;
  cohort.travelers = to_travelers(numbers("profiles"), categories.table());
  cohort.wallets = to_wallets(numbers("groups"), indices("sizes"));
  for (const Wallet& wallet : cohort.wallets) categories.check_scopes(wallet);
  const Array<Index> wallet_of = indices("wallet_of");
  Index rows = 0;
  for (const Index wallet : view(wallet_of)) {
    require(wallet >= 0 && wallet < std::ssize(cohort.wallets), "a wallet does not exist");
    cohort.wallet_of.push_back(wallet);
    cohort.first_salience.push_back(rows);
    rows += std::ssize(cohort.wallets[wallet]);
  }
  const Array<double> days_since_seen = numbers("days_since_seen");
  require(wallet_of.size() == cohort.size() && days_since_seen.size() == rows &&
              covariates.size() == rows,
          "the cohort's arrays differ in length");
  for (Index row = 0; row < rows; ++row) {
    const double since = view(days_since_seen)[row];
    cohort.salience.push_back({since < 0 ? simulation::kNeverSeen : -since, view(covariates)[row]});
  }
  return cohort;
}

// A row for each struct of doubles.
template <class T>
py::array_t<double> to_rows(const std::vector<T>& items) {
  py::array_t<double> rows({items.size(), sizeof(T) / sizeof(double)});
  if (!items.empty()) std::memcpy(rows.mutable_data(), items.data(), items.size() * sizeof(T));
  return rows;
}

py::tuple to_tuple(const Outcomes& outcomes) {
  return py::make_tuple(to_rows(outcomes.travelers), to_rows(outcomes.days),
                        to_rows(outcomes.runs));
}

py::tuple simulate(const py::handle behaviour, const py::handle cohort,
                   const Array<double>& covariates, Index days, Index runs, std::uint64_t seed,
                   double exact_subsets, bool keep_runs, int threads, const py::handle progress) {
  require(days >= 0 && runs >= 1, "days or runs is out of range");
  const Behaviour rules = to_behaviour(behaviour);
  const OwnedCategories categories = categories_of(cohort);
  const Cohort holders = to_cohort(cohort, covariates, categories);
  return to_tuple(run_released(threads, progress, [&](Workers& workers) {
    return simulation::simulate(rules, holders, {days, seed, exact_subsets}, runs, keep_runs,
                                workers);
  }));
}

py::tuple expect(const py::handle behaviour, const py::handle cohort,
                 const Array<double>& covariates, Index days, int threads,
                 const py::handle progress) {
  require(days >= 0, "days is out of range");
  const Behaviour rules = to_behaviour(behaviour);
  const OwnedCategories categories = categories_of(cohort);
  const Cohort holders = to_cohort(cohort, covariates, categories);
  return to_tuple(run_released(threads, progress, [&](Workers& workers) {
    return simulation::expect(rules, holders, days, workers);
  }));
}

double chain_bytes(const py::handle behaviour, const py::handle cohort,
                   const Array<double>& covariates, Index days) {
  require(days >= 0, "days is out of range");
  const OwnedCategories categories = categories_of(cohort);
  return simulation::chain_bytes(to_behaviour(behaviour), to_cohort(cohort, covariates, categories),
                                 days);
}

// A row for each wallet.
py::array_t<double> sizes(const Array<double>& groups, const Array<Index>& lengths, Index days) {
  struct Size {
    double chain_states;
    double value_states;
    double value_bytes;
  };
  require(days >= 0, "days is out of range");
  std::vector<Size> found;
  simulation::Stock stock;
  for (const Wallet& wallet : to_wallets(groups, lengths)) {
    stock.assign(wallet, days);
    found.push_back({simulation::Holdings::count(stock), count_value_states(stock.valued()),
                     simulation::DailyValues::count_bytes(stock.valued(), days)});
  }
  return to_rows(found);
}

}  // namespace

void bind_simulation(py::module_ module) {
  module.def("simulate", &simulate);
  module.def("expect", &expect);
  module.def("chain_bytes", &chain_bytes);
  module.def("sizes", &sizes);
}

}  // namespace couponx::bindings
