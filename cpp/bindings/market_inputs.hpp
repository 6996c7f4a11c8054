// The market model's inputs, as couponx.market passes them.
#pragma once

#include <pybind11/stl.h>

#include "bindings/wallets.hpp"
#include "market/day_by_day.hpp"

namespace couponx::bindings {

// Arrays by name, checked for their length and kept alive.
class Columns {
 public:
  explicit Columns(py::object named) : named_(std::move(named)) {}

  template <class T>
  std::span<const T> get(const char* name, Index size) {
    const auto array = named_[name].cast<Array<T>>();
    require(array.size() == size, "a column has the wrong length");
    held_.append(array);
    return view(array);
  }

  // Where the rows of each owner begin, and where the last one's end.
  std::span<const Index> starts(const char* name, Index owners) {
    const auto first = get<Index>(name, owners + 1);
    require(first.front() == 0 && std::ranges::is_sorted(first), "rows are out of order");
    return first;
  }

 private:
  py::object named_;
  py::list held_;
};

// From a couponx.market.setting.Setting.
inline market::Setting to_setting(const py::handle given) {
  Columns grid(given.attr("grid"));
  const auto moving = given.attr("moving_columns").cast<std::array<Index, 3>>();
  market::Setting setting{.switches = to_switches(given.attr("spec")),
                          .grid = {},
                          .covariates = static_cast<Index>(py::len(given.attr("columns"))),
                          .age_column = moving[0],
                          .days_left_column = moving[1],
                          .redemptions_column = moving[2],
                          .views = given.attr("views").cast<std::vector<double>>(),
                          .repeats = given.attr("repeats").cast<bool>(),
                          .exact_subsets = given.attr("exact_subsets").cast<double>(),
                          .proposal = given.attr("proposal").cast<std::vector<double>>(),
                          .proposal_spread = given.attr("proposal_spread").cast<double>()};
  require(std::ssize(setting.proposal) == kFirstCovariate + setting.covariates &&
              (setting.views.empty() ||
               std::ssize(setting.views) == market::kViewAges + setting.covariates) &&
              std::ranges::max(moving) < setting.covariates,
          "the covariates do not match");
  std::ranges::copy(grid.get<double>("level_odds", market::kLevels),
                    setting.grid.level_odds.begin());
  std::ranges::copy(grid.get<double>("node_odds", market::kNodes), setting.grid.node_odds.begin());
  const auto blend = grid.get<double>("blend", market::kNodes * market::kLevels);
  for (Index n = 0; n < market::kNodes; ++n) {
    std::ranges::copy(blend.subspan(n * market::kLevels, market::kLevels),
                      setting.grid.blend[n].begin());
  }
  return setting;
}

// The calendar is last, and must reach `days`.
inline market::Model to_model(const market::Setting& setting, std::span<const double> at,
                              Index days) {
  const Index dated = std::ssize(at) - market::Slots{setting.covariates, 0}.size;
  require(dated >= days, "the calendar is too short");
  return {setting.switches, {setting.covariates, dated}, &setting.grid, at};
}

// From a couponx.market.holders.Holders.
class OwnedHolders {
 public:
  OwnedHolders(const py::handle given, const market::Setting& setting)
      : columns_(given.attr("columns")()),
        categories_(given.attr("categories"), static_cast<Index>(py::len(given))) {
    const auto travelers = static_cast<Index>(py::len(given));
    const auto mean = columns_.get<double>("log_fare_mean", travelers);
    const auto sd = columns_.get<double>("log_fare_sd", travelers);
    for (Index t = 0; t < travelers; ++t) {
      holders.travelers.push_back({0, {mean[t], sd[t]}, categories_.table().of(t)});
    }
    const auto first = columns_.starts("first_lot", travelers);
    holders.first_lot.assign(first.begin(), first.end());
    read_lots(first.back(), setting.covariates);
  }

  market::Holders holders;

 private:
  void read_lots(Index size, Index covariates) {
    const auto numbers = [&](const char* name) { return columns_.get<double>(name, size); };
    const auto wholes = [&](const char* name) { return columns_.get<Index>(name, size); };
    const auto flags = [&](const char* name) { return columns_.get<bool>(name, size); };
    const auto value = numbers("value");
    const auto min_spend = numbers("min_spend");
    const auto percent = numbers("percent");
    const auto uses = numbers("uses");
    const auto scope = wholes("scope");
    const auto count = wholes("count");
    const auto issued = wholes("issued");
    const auto arrives = wholes("arrives");
    const auto last_day = wholes("last_day");
    const auto automatic = flags("auto_apply");
    const auto is_public = flags("public");
    const auto first_only = flags("first_order_only");
    const auto rows = columns_.get<double>("covariates", size * covariates);
    holders.lots.reserve(size);
    for (Index i = 0; i < size; ++i) {
      const Group group{{value[i], min_spend[i], percent[i], scope[i]},
                        0,
                        count[i],
                        uses[i],
                        automatic[i],
                        is_public[i]};
      require(value[i] == 0 || in_range(group), "a lot is out of range");
      categories_.check_scopes({&group, 1});
      holders.lots.push_back({group, issued[i], arrives[i], last_day[i], first_only[i],
                              rows.subspan(i * covariates, covariates)});
    }
  }

  Columns columns_;
  OwnedCategories categories_;
};

}  // namespace couponx::bindings
