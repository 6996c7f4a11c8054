#include "likelihood/likelihood.hpp"

#include <pybind11/stl.h>

#include "bindings/wallet_log.hpp"
#include "bindings/wallets.hpp"

namespace couponx::bindings {
namespace {

struct OwnedLikelihood {
  Likelihood engine;
  py::tuple arrays;

  [[nodiscard]] Index records() const { return engine.log().wallets.size(); }
  [[nodiscard]] Point point(const py::handle spec, const Array<double>& coefficients) const {
    require(coefficients.size() + 1 == engine.term_count(), "wrong number of coefficients");
    return {to_switches(spec), view(coefficients)};
  }
  void check_weights(const Array<double>& weights) const {
    require(weights.size() == 0 || weights.size() == records(), "wrong number of weights");
  }
};

bool all_below(const Array<Index>& indices, Index end) {
  return std::ranges::all_of(view(indices), [&](Index index) { return index >= 0 && index < end; });
}

OwnedLikelihood create(const py::object& wallets, const Array<double>& fare,
                       const Array<Index>& chosen, const Array<Index>& samples,
                       const Array<double>& table_fare, const Array<Index>& table_start,
                       const Array<double>& tables, const Array<double>& cost,
                       const Array<double>& face, const Array<double>& covariates, int threads) {
  const auto& owned = wallets.cast<const OwnedWalletLog&>();
  const Index records = owned.log().size();
  require(fare.size() == records && chosen.size() == records && table_start.size() == records &&
              cost.size() == owned.groups() && face.size() == owned.groups() &&
              covariates.ndim() == 2 && covariates.shape(0) == owned.groups(),
          "the columns differ in length");
  const ChoiceLog log{owned.layout(samples, table_fare),
                      view(fare),
                      view(chosen),
                      view(table_start),
                      view(cost),
                      view(face),
                      view(covariates),
                      covariates.shape(1),
                      view(tables)};
  for (Index record = 0; record < records; ++record) {
    const Index size = log.size(record) + kernels::kMaxLanes;
    require(log.table_start[record] >= 0 && log.table_start[record] <= tables.size() - size,
            "a table is missing");
  }

  return {
      run_released(threads, py::none(), [&](Workers& workers) { return Likelihood(log, workers); }),
      py::make_tuple(wallets, fare, chosen, samples, table_fare, table_start, tables, cost, face,
                     covariates)};
}

py::array_t<double> sum(const OwnedLikelihood& self, const py::object& spec,
                        const Array<double>& coefficients, const Array<double>& weights,
                        int threads, const std::optional<Array<Index>>& batch) {
  const Point at = self.point(spec, coefficients);
  self.check_weights(weights);
  require(!batch || all_below(*batch, self.records()), "the batch names an unknown record");
  return to_array(run_released(threads, py::none(), [&](Workers& workers) {
    return batch ? self.engine.sum(at, view(weights), view(*batch), workers)
                 : self.engine.sum(at, view(weights), workers);
  }));
}

py::array blocks(const OwnedLikelihood& self) {
  return to_array(self.engine.blocks()).reshape({-1, kernels::kBlockRecords});
}

py::array_t<double> terms(const OwnedLikelihood& self, const py::object& spec,
                          const Array<double>& coefficients, const Array<Index>& wanted,
                          int threads) {
  const Point at = self.point(spec, coefficients);
  require(all_below(wanted, self.engine.term_count()), "unknown term");
  py::array_t<double> rows({self.records(), Index{wanted.size()}});
  const std::span<double> cells = writable(rows);
  run_released(threads, py::none(),
               [&](Workers& workers) { self.engine.terms(at, view(wanted), cells, workers); });
  return rows;
}

py::tuple predict(const OwnedLikelihood& self, const py::object& spec,
                  const Array<double>& coefficients, int threads) {
  const Point at = self.point(spec, coefficients);
  py::array_t<double> no_coupon(self.records());
  py::array_t<double> coupon(std::ssize(self.engine.log().cost));
  const std::span<double> by_record = writable(no_coupon);
  const std::span<double> by_group = writable(coupon);
  run_released(threads, py::none(),
               [&](Workers& workers) { self.engine.predict(at, by_record, by_group, workers); });
  return py::make_tuple(no_coupon, coupon);
}

std::pair<double, double> measures(const OwnedLikelihood& self, const py::object& spec,
                                   const Array<double>& coefficients, const Array<double>& weights,
                                   int threads) {
  const Point at = self.point(spec, coefficients);
  self.check_weights(weights);
  return run_released(threads, py::none(), [&](Workers& workers) {
    return self.engine.measures(at, view(weights), workers);
  });
}

// The chance that one coupon of each group is noticed, over the shift of shared attention.
py::array_t<double> noticed(const py::object& spec, const Array<double>& coefficients,
                            const Array<double>& days_since_seen, const Array<double>& covariates) {
  require(coefficients.size() >= kFirstCovariate && covariates.size() == days_since_seen.size(),
          "the columns differ in length");
  const Switches switches = to_switches(spec);
  const auto weights = AwarenessWeights::from(view(coefficients));
  const auto nodes = attention_nodes(switches.shared_attention ? weights.spread : 0);
  std::vector<double> chances(covariates.size(), 1);
  for (Index group = 0; switches.unaware && group < covariates.size(); ++group) {
    const double days = days_since_seen.data()[group];
    const double recall =
        days < 0 ? 0 : std::exp(switches.forgetting ? weights.log_recall(days) : 0);
    chances[group] = mean_awareness(weights.logit(recall, covariates.data()[group]), nodes);
  }
  return to_array(std::move(chances));
}

}  // namespace

void bind_likelihood(const py::module_& module) {
  using namespace py::literals;
  py::module_(module).def("noticed", &noticed);
  py::class_<OwnedLikelihood>(module, "Likelihood")
      .def(py::init(&create), "wallets"_a, py::kw_only(), "fare"_a, "chosen"_a, "samples"_a,
           "table_fare"_a, "table_start"_a, "tables"_a, "cost"_a, "face"_a, "covariates"_a,
           "threads"_a)
      .def("sum", &sum, "spec"_a, "coefficients"_a, "weights"_a, "threads"_a,
           "batch"_a = py::none())
      .def("blocks", &blocks)
      .def("terms", &terms)
      .def("predict", &predict)
      .def("measures", &measures);
}

}  // namespace couponx::bindings
