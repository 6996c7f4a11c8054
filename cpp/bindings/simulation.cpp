#include <cstring>

#include "bindings/campaigns.hpp"
#include "simulation/chain.hpp"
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

// From a couponx.campaigns._cohort.Cohort, and a sum of covariate terms for each of its rows.
Cohort to_cohort(const py::handle given, const Array<double>& covariates) {
  const auto numbers = [&](const char* name) { return given.attr(name).cast<Array<double>>(); };
  const auto indices = [&](const char* name) { return given.attr(name).cast<Array<Index>>(); };
  Cohort cohort;
  cohort.travelers = to_travelers(numbers("profiles"));
  cohort.wallets = to_wallets(numbers("groups"), indices("sizes"));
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
  const Cohort holders = to_cohort(cohort, covariates);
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
  const Cohort holders = to_cohort(cohort, covariates);
  return to_tuple(run_released(threads, progress, [&](Workers& workers) {
    return simulation::expect(rules, holders, days, workers);
  }));
}

}  // namespace

void bind_simulation(py::module_ module) {
  module.def("simulate", &simulate);
  module.def("expect", &expect);
}

}  // namespace couponx::bindings
