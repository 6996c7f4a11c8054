#include "values/tables.hpp"

#include <cmath>

#include "bindings/wallet_log.hpp"
#include "values/approximate/approximation.hpp"

namespace couponx::bindings {
namespace {

py::array_t<double> subsets(const OwnedWalletLog& wallets) {
  std::vector<double> found(wallets.log().size());
  for (Index record = 0; record < std::ssize(found); ++record) {
    found[record] = wallets.log().subwallets(record);
  }
  return to_array(std::move(found));
}

py::array_t<double> value_states(const OwnedWalletLog& wallets) {
  std::vector<double> found(wallets.log().size());
  Wallet wallet;
  for (Index record = 0; record < std::ssize(found); ++record) {
    wallets.log().read_for_value(record, wallet);
    found[record] = count_value_states(wallet);
  }
  return to_array(std::move(found));
}

// NaN where the group is not eligible.
py::array_t<double> discounts(const OwnedWalletLog& wallets, const Array<double>& fares) {
  const WalletLog& log = wallets.log();
  require(fares.size() == log.size(), "fares must have an entry for each record");
  std::vector<double> found(wallets.groups());
  for (Index record = 0; record < log.size(); ++record) {
    const double fare = fares.data()[record];
    for (Index group = log.first_group[record]; group < log.first_group[record + 1]; ++group) {
      const bool eligible = log.eligible(group, fare, log.category_of(record));
      found[group] = eligible ? log.terms(group).discount(fare) : std::nan("");
    }
  }
  return to_array(std::move(found));
}

Index automatic(const OwnedWalletLog& wallets, double fare) {
  const WalletLog& log = wallets.log();
  require(log.size() == 1, "the log must have one record");
  Wallet wallet;
  log.read(0, wallet);
  return automatic_choice(wallet, log.count, log.categories.scopes, fare, log.category_of(0));
}

py::array_t<Index> sample_sizes(const OwnedWalletLog& wallets, double exact_subsets, Index most,
                                bool mean_field, int threads) {
  return to_array(run_released(threads, py::none(), [&](Workers& workers) {
    return choose_tables(wallets.log(), {exact_subsets, most, mean_field}, workers);
  }));
}

py::array_t<Index> table_sizes(const OwnedWalletLog& wallets, const Array<Index>& samples,
                               const Array<double>& table_fare) {
  const TableLayout layout = wallets.layout(samples, table_fare);
  std::vector<Index> sizes(wallets.log().size());
  for (Index record = 0; record < std::ssize(sizes); ++record) {
    sizes[record] = layout.size(record);
  }
  return to_array(std::move(sizes));
}

py::tuple solve(const OwnedWalletLog& wallets, const Array<Index>& samples,
                const Array<double>& table_fare, bool by_group, int threads,
                const py::object& progress) {
  const TableLayout layout = wallets.layout(samples, table_fare);
  TablePlan plan = run_released(threads, py::none(),
                                [&](Workers& workers) { return plan_tables(layout, workers); });
  py::array_t<double> values(plan.size);
  py::array_t<double> costs(wallets.groups());
  const std::span<double> value_cells = writable(values);
  const std::span<double> cost_cells = writable(costs);
  run_released(threads, progress, [&](Workers& workers) {
    solve_tables(layout, plan, by_group, value_cells, cost_cells, workers);
  });
  return py::make_tuple(to_array(std::move(plan.start)), values, costs);
}

}  // namespace

void bind_tables(py::module_ module) {
  using namespace py::literals;
  py::class_<OwnedWalletLog>(module, "WalletLog")
      .def(py::init<Array<Index>, Array<Index>, Array<Index>, Array<double>, Array<double>,
                    Array<double>, Array<Index>, Array<Index>, Array<double>, Array<double>,
                    Array<Index>, Array<double>, Array<bool>, Array<bool>, py::object,
                    Array<Index>>(),
           py::kw_only(), "first_group"_a, "traveler"_a, "day"_a, "value"_a, "min_spend"_a,
           "percent"_a, "days_left"_a, "count"_a, "days_since_seen"_a, "profiles"_a,
           "scope"_a = py::tuple(), "uses"_a = py::tuple(), "auto_apply"_a = py::tuple(),
           "public"_a = py::tuple(), "categories"_a = py::none(), "category"_a = py::tuple())
      .def("subsets", &subsets)
      .def("value_states", &value_states)
      .def("discounts", &discounts)
      .def("automatic", &automatic)
      .def("sample_sizes", &sample_sizes)
      .def("table_sizes", &table_sizes);
  module.def("solve", &solve);
  module.attr("DEFAULT_SAMPLE") = kDefaultSample;
  module.attr("SMALLEST_SAMPLE") = kSmallestSample;
}

}  // namespace couponx::bindings
