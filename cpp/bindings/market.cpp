#include "bindings/market_inputs.hpp"
#include "market/histories.hpp"
#include "market/messages.hpp"
#include "market/projection.hpp"

namespace couponx::bindings {
namespace {

py::dict slots_of(Index covariates, Index days) {
  const market::Slots slots{covariates, days};
  using namespace pybind11::literals;
  return py::dict("choice"_a = 0, "sensitivity"_a = slots.sensitivity, "nudge"_a = slots.nudge,
                  "fade_by_day"_a = slots.fade_by_day, "fade_by_life"_a = slots.fade_by_life,
                  "linger"_a = slots.linger, "overlap"_a = slots.overlap,
                  "unviewed"_a = slots.unviewed, "viewing"_a = slots.viewing,
                  "habit"_a = slots.habit, "habit_decay"_a = slots.habit_decay,
                  "habit_carry"_a = slots.habit_carry, "repeat_scale"_a = slots.repeat_scale,
                  "repeat_floor"_a = slots.repeat_floor, "repeat_bend"_a = slots.repeat_bend,
                  "activity"_a = slots.activity, "transition"_a = slots.transition,
                  "start"_a = slots.start, "pace"_a = slots.pace, "usual_pace"_a = slots.usual_pace,
                  "unseen"_a = slots.unseen, "joining"_a = slots.joining, "fresh"_a = slots.fresh,
                  "view_age"_a = slots.view_age, "view_covariate"_a = slots.view_covariate,
                  "lapse"_a = slots.lapse, "calendar"_a = slots.calendar);
}

market::HistoryLog to_history_log(Columns& columns, const OwnedHolders& holders) {
  const Index travelers = std::ssize(holders.holders.travelers);
  const Index lots = std::ssize(holders.holders.lots);
  const auto first_order = columns.starts("first_order", travelers);
  const Index orders = first_order.back();
  const auto first_spend = columns.starts("first_spend", orders);
  market::HistoryLog log{holders.holders,
                         columns.get<Index>("until", travelers),
                         columns.get<double>("pace", travelers),
                         columns.get<Index>("start", lots),
                         columns.get<Index>("expiry", lots),
                         columns.get<Index>("viewed", lots),
                         columns.get<Index>("viewed_day", lots),
                         columns.get<bool>("claimed", lots),
                         first_order,
                         columns.get<Index>("instant", orders),
                         columns.get<Index>("day", orders),
                         columns.get<double>("fare", orders),
                         columns.get<Index>("category", orders),
                         columns.get<bool>("is_trip", orders),
                         columns.get<bool>("opened", orders),
                         columns.get<Index>("chosen", orders),
                         first_spend,
                         columns.get<Index>("spends", first_spend.back())};
  for (Index t = 0; t < travelers; ++t) {
    for (Index i = first_spend[first_order[t]]; i < first_spend[first_order[t + 1]]; ++i) {
      const Index lot = log.spends[i];
      require(lot < 0 || (lot >= log.holders.first_lot[t] && lot < log.holders.first_lot[t + 1]),
              "an order spends another traveler's coupon");
    }
  }
  return log;
}

class OwnedHistories {
 public:
  OwnedHistories(const py::handle setting, const py::handle holders, const py::dict& log,
                 const Array<Index>& members, int threads, const py::handle progress)
      : columns_(log), holders_(holders, to_setting(setting)) {
    market::HistoryLog checked = to_history_log(columns_, holders_);
    holders_.holders.lots = {};
    lots_ = std::ssize(checked.holders.lots);
    for (const Index until : checked.until) days_ = std::max(days_, until);
    require(days_ <= std::numeric_limits<std::int16_t>::max(), "the logs are too long");
    for (const Index member : view(members)) {
      require(member >= 0 && member < std::ssize(checked.until), "unknown traveler");
    }
    const std::vector<Index> taken(view(members).begin(), view(members).end());
    market::Setting rules = to_setting(setting);
    histories_ = run_released(threads, progress, [&](Workers& workers) {
      return std::make_unique<market::Histories>(std::move(checked), rules, taken, workers);
    });
  }

  [[nodiscard]] std::pair<Index, Index> count_sampled() const {
    return histories_->count_sampled();
  }

  [[nodiscard]] py::tuple endings() const {
    const market::Endings& at = histories_->endings();
    return py::make_tuple(to_array(at.left), to_array(at.seen_on), to_array(at.redemptions),
                          to_array(at.days_since_trip), to_array(at.recent_trips));
  }

  [[nodiscard]] py::tuple scores(const Array<double>& at, Index first, Index end,
                                 int threads) const {
    py::array_t<double> loglik(end - first);
    py::array_t<double> gradient({end - first, Index{at.size()}});
    evaluate(at, first, end, {.loglik = writable(loglik), .gradient = writable(gradient)}, threads);
    return py::make_tuple(loglik, gradient);
  }

  [[nodiscard]] py::tuple states(const Array<double>& at, Index first, Index end,
                                 int threads) const {
    py::array_t<double> loglik(end - first);
    py::array_t<double> states({end - first, market::kStates, market::kLevels});
    evaluate(at, first, end, {.loglik = writable(loglik), .states = writable(states)}, threads);
    return py::make_tuple(loglik, states);
  }

  [[nodiscard]] py::tuple credits(const Array<double>& at, Index first,
                                  const Array<double>& weights, int threads) const {
    const Index size = weights.size();
    std::vector<double> loglik(size);
    std::vector<double> gradient(size * at.size());
    std::vector<double> credits(std::max<Index>(lots_, 1));
    std::vector<double> habit(size);
    evaluate(at, first, first + size, {loglik, gradient, {}, credits, view(weights), habit},
             threads);
    credits.resize(lots_);
    return py::make_tuple(to_array(std::move(credits)), to_array(std::move(habit)));
  }

 private:
  void evaluate(const Array<double>& at, Index first, Index end, const market::Evaluation& out,
                int threads) const {
    constexpr Index kBlock = market::Histories::kBlock;
    require(first >= 0 && first <= end && end <= histories_->size() && first % kBlock == 0 &&
                (end % kBlock == 0 || end == histories_->size()),
            "the range is not of whole blocks");
    const market::Model model = to_model(histories_->setting(), view(at), days_);
    run_released(threads, py::none(),
                 [&](Workers& workers) { histories_->evaluate(model, first, end, out, workers); });
  }

  Columns columns_;
  OwnedHolders holders_;
  Index lots_ = 0;
  Index days_ = 0;
  std::unique_ptr<market::Histories> histories_;
};

py::tuple project(const py::handle setting, const py::handle holders, const py::dict& state,
                  const Array<double>& at, Index days, int threads, const py::handle progress) {
  require(at.ndim() == 2 && at.shape(0) > 0 && days >= 0, "there must be a row for each model");
  const market::Setting rules = to_setting(setting);
  OwnedHolders owned(holders, rules);
  const Index travelers = std::ssize(owned.holders.travelers);
  const Index lots = std::ssize(owned.holders.lots);
  Columns columns(state);
  const market::Outset outset{
      std::move(owned.holders),
      columns.get<double>("left", lots),
      columns.get<Index>("seen_on", lots),
      columns.get<Index>("first_day", travelers),
      columns.get<Index>("redemptions", travelers),
      columns.get<Index>("days_since_trip", travelers),
      columns.get<Index>("recent_trips", travelers),
      columns.get<double>("chances", travelers * at.shape(0) * market::kCells)};
  Index end = days;
  for (const Index first : outset.first_day) {
    require(first >= 0, "a forecast starts before the logs");
    end = std::max(end, first + days);
  }
  std::vector<market::Model> models;
  models.reserve(at.shape(0));
  for (Index m = 0; m < at.shape(0); ++m) {
    models.push_back(to_model(rules, view(at).subspan(m * at.shape(1), at.shape(1)), end));
  }
  market::Projection found = run_released(threads, progress, [&](Workers& workers) {
    return market::project(outset, rules, models, days, workers);
  });
  return py::make_tuple(to_array(std::move(found.by_traveler)), to_array(std::move(found.by_day)),
                        to_array(std::move(found.by_lot)));
}

}  // namespace

void bind_market(py::module_ module) {
  module.attr("LEVELS") = market::kLevels;
  module.attr("LAPSE_DAYS") = market::kLapseDays;
  module.attr("NODES") = market::kNodes;
  module.attr("ACTIVE") = market::kActive;
  module.attr("BLOCK") = market::Histories::kBlock;
  module.attr("VIEW_BANDS") = market::kViewBands;
  module.attr("NEVER_SEEN") = market::kNeverSeen;
  module.attr("NO_COUPON") = market::kNoCoupon;
  module.attr("SOME_COUPON") = market::kSomeCoupon;
  module.attr("NO_CHOICE") = market::kNoChoice;
  module.def("slots", &slots_of);
  module.def("project", &project);
  py::class_<OwnedHistories>(module, "Histories")
      .def(
          py::init<py::handle, py::handle, const py::dict&, const Array<Index>&, int, py::handle>())
      .def("count_sampled", &OwnedHistories::count_sampled)
      .def("endings", &OwnedHistories::endings)
      .def("scores", &OwnedHistories::scores)
      .def("states", &OwnedHistories::states)
      .def("credits", &OwnedHistories::credits);
}

}  // namespace couponx::bindings
