#include <algorithm>

#include "bindings/campaigns.hpp"
#include "bindings/wallet_log.hpp"
#include "sensitivity/daily_gains.hpp"
#include "sensitivity/lifts.hpp"

namespace couponx::bindings {
namespace {

using sensitivity::kLevels;

template <class T>
py::array_t<T> zeros(const std::vector<Index>& shape) {
  py::array_t<T> array(shape);
  std::ranges::fill(writable(array), T{});
  return array;
}

bool all_below(std::span<const Index> indices, Index end) {
  return std::ranges::all_of(indices, [&](Index i) { return i >= 0 && i < end; });
}

void check_travelers(const Array<double>& rates, const Array<double>& top_gain) {
  require(rates.ndim() == 2 && rates.shape(0) == top_gain.size(), "rates must have a row each");
  require(std::ranges::all_of(view(rates), [](double rate) { return rate >= 0 && rate <= 1; }),
          "a trip rate is out of range");
  require(std::ranges::all_of(view(top_gain), [](double top) { return top > 0 && top < 1e100; }),
          "a top gain is out of range");
}

py::tuple gains(const py::handle behaviour, const OwnedWalletLog& wallets,
                const Array<double>& covariates, const Array<Index>& row, Index rows,
                const Array<double>& fare, const Array<Index>& category, const Array<double>& rates,
                const Array<double>& top_gain, double exact_subsets, double table_bytes,
                bool at_fare, int threads) {
  const WalletLog& log = wallets.log();
  check_travelers(rates, top_gain);
  require(covariates.size() == wallets.groups() && row.size() == log.size() &&
              fare.size() == log.size() && category.size() == log.size(),
          "the columns differ in length");
  require(all_below(view(row), rows) && all_below(log.traveler, top_gain.size()) &&
              std::ranges::is_sorted(log.traveler),
          "a row or a traveler is out of place");
  require(std::ranges::adjacent_find(log.first_group) == log.first_group.end(),
          "a wallet is empty");
  const Index rate_count = rates.shape(1);
  const simulation::Behaviour rules = to_behaviour(behaviour);
  const sensitivity::TravelerDays days{
      log,         view(covariates), view(row),  view(fare),    view(category),
      view(rates), view(top_gain),   rate_count, exact_subsets, table_bytes};
  auto means = zeros<double>({log.size(), rate_count});
  auto weights = zeros<float>({rows, rate_count, kLevels});
  auto weights_at_fare = zeros<float>({at_fare ? rows : 0, rate_count, kLevels});
  const sensitivity::Gains found{writable(means), writable(weights), writable(weights_at_fare)};
  run_with_tables(threads, py::none(),
                  [&](Workers& workers) { sensitivity::find_gains(rules, days, found, workers); });
  return py::make_tuple(means, weights, weights_at_fare);
}

py::array_t<double> lifts(const Array<float>& weights, const Array<Index>& traveler,
                          const Array<double>& top_gain, const Array<double>& rates,
                          const Array<double>& blend, double beta, int threads) {
  check_travelers(rates, top_gain);
  require(blend.ndim() == 2 && blend.shape(0) == rates.shape(1) &&
              weights.size() == traveler.size() * blend.shape(1) * kLevels,
          "the arrays differ in shape");
  require(all_below(view(traveler), top_gain.size()), "unknown traveler");
  const sensitivity::LiftInputs inputs{view(weights), view(traveler), view(top_gain), view(rates),
                                       view(blend),   blend.shape(1), blend.shape(0)};
  py::array_t<double> found({traveler.size(), rates.shape(1)});
  const std::span<double> cells = writable(found);
  run_released(threads, py::none(),
               [&](Workers& workers) { sensitivity::find_lifts(inputs, beta, cells, workers); });
  return found;
}

}  // namespace

void bind_sensitivity(py::module_ module) {
  module.def("gains", &gains);
  module.def("lifts", &lifts);
}

}  // namespace couponx::bindings
