#include "market/projection.hpp"

#include "market/branches.hpp"
#include "market/lapse.hpp"
#include "market/messages.hpp"
#include "market/responses.hpp"

namespace couponx::market {
namespace {

// Travelers of one task share the responses to their wallets, but a few must still fill the
// threads.
constexpr Index kModelRunsPerTask = 1024;
constexpr Index kFewestTasks = 16;
constexpr Index kMostOrdersInADay = 40;
// A day ends once the chance of a further order is this small a share of that of the first.
constexpr double kLastTurn = 1e-3;

// The Markov chain of one traveler's wallet and activity, followed forward without sampling.
class Projector {
 public:
  Projector(const Outset& outset, const Setting& setting, std::span<const Model> models,
            Projection& out, std::span<double> by_day, Workers& workers)
      : outset_(outset),
        setting_(setting),
        models_(models),
        out_(out),
        by_day_(by_day),
        responses_(setting, models, workers),
        lapses_(models.size()),
        orders_(models.size()),
        traces_(models.size()) {}

  void run(Index traveler) {
    begin(traveler);
    for (Index today = 0; today < std::ssize(by_day_) / kTallies; ++today) {
      day_ = outset_.first_day[traveler] + today;
      today_ = &by_day_[today * kTallies];
      for (Index i = 0; i < std::ssize(changed_) && setting_.views_logged(); ++i) offer_view(i);
      for (std::size_t m = 0; m < models_.size(); ++m) lapses_[m].begin_day(models_[m], day_);
      live_day();
    }
  }

 private:
  void begin(Index traveler) {
    const Holders& holders = outset_.holders;
    traveler_ = traveler;
    changed_.clear();
    for (Index i = holders.first_lot[traveler]; i < holders.first_lot[traveler + 1]; ++i) {
      const Index seen_on = outset_.seen_on[i];
      changed_.push_back(
          {&holders.lots[i], outset_.left[i], seen_on == kNeverSeen ? seen_on : stamp(seen_on)});
    }
    ordering_.clear();
    const auto masses =
        ordering_.masses_of(changed_, outset_.redemptions[traveler], models_.size());
    const Index since = outset_.days_since_trip[traveler];
    for (std::size_t m = 0; m < models_.size(); ++m) {
      const Model& model = models_[m];
      double trace = 0;
      for (Index bit = kRecentDays - 1; bit >= 0 && model.at[model.slots.habit] != 0; --bit) {
        trace = model.next_trace(trace, (outset_.recent_trips[traveler] >> bit & 1) != 0);
      }
      for (Index i = 0; i < kCells; ++i) {
        masses[m].chance[i] = outset_.chances[(traveler * models_.size() + m) * kCells + i];
        masses[m].trace[i] = masses[m].chance[i] * trace;
      }
      lapses_[m].start(model, masses[m].chance, since);
    }
  }

  // Without forgetting the day does not matter, and leaving it out lets branches meet.
  [[nodiscard]] Index stamp(Index day) const { return setting_.switches.forgetting ? day : 0; }

  [[nodiscard]] bool is_held(const Holding& holding) const {
    return holding.lot->arrives <= day_ && day_ <= holding.lot->last_day;
  }

  void offer_view(Index lot) {
    const std::size_t before = ordering_.all().size();
    for (std::size_t b = 0; b < before; ++b) {
      const Holding holding = ordering_.all()[b].holdings[lot];
      if (!is_held(holding) || holding.seen_on != kNeverSeen) continue;
      changed_ = ordering_.all()[b].holdings;
      changed_[lot].seen_on = stamp(day_);
      const auto viewed =
          ordering_.masses_of(changed_, ordering_.all()[b].redemptions, models_.size());
      for (std::size_t m = 0; m < models_.size(); ++m) {
        const double chance =
            view_chance(models_[m].at.subspan(models_[m].slots.view_age), *holding.lot, day_);
        const Mass unviewed = ordering_.all()[b].masses[m];
        viewed[m].add(unviewed, chance);
        ordering_.all()[b].masses[m].add(unviewed, -chance);
      }
    }
    ordering_.prune(ordering_.weight());
  }

  void live_day() {
    resting_.clear();
    double first_orders = 0;
    const double present = ordering_.weight();
    for (Index turn = 0; !ordering_.all().empty(); ++turn) {
      ordered_.clear();
      turn_orders_ = 0;
      for (Branch& branch : ordering_.all()) take_turn(branch, std::min(turn, kTurns - 1));
      ordered_.prune(present);
      std::swap(ordering_, ordered_);
      first_orders = std::max(first_orders, turn_orders_);
      if (setting_.repeats && turn < kMostOrdersInADay && turn_orders_ > kLastTurn * first_orders) {
        continue;
      }
      for (const Branch& branch : ordering_.all()) rest(branch);
      ordering_.clear();
    }
    resting_.prune(present);
    for (Branch& branch : resting_.all()) {
      for (std::size_t m = 0; m < models_.size(); ++m) {
        move_on(models_[m], branch.masses[m].chance);
        move_on(models_[m], branch.masses[m].trace);
      }
    }
    std::swap(ordering_, resting_);
  }

  void rest(const Branch& branch) {
    changed_ = branch.holdings;
    for (Holding& holding : changed_) {
      if (holding.lot->last_day <= day_) holding = {holding.lot, 0, kNeverSeen};
    }
    const auto masses = resting_.masses_of(changed_, branch.redemptions, models_.size());
    for (std::size_t m = 0; m < models_.size(); ++m) masses[m].add(branch.masses[m]);
  }

  // Those of the branch who order go to `ordered_`, and the others rest.
  void take_turn(Branch& branch, Index turn) {
    held_.clear();
    place_.clear();
    for (Index i = 0; i < std::ssize(branch.holdings); ++i) {
      if (!is_held(branch.holdings[i])) continue;
      held_.push_back(branch.holdings[i]);
      place_.push_back(i);
    }
    const Moment moment{held_, &outset_.holders.travelers[traveler_], day_, branch.redemptions};
    occasion_.assign(setting_, moment);
    describe_messages(setting_, moment, messages_);
    const Response* response = occasion_.wallet().empty() ? nullptr : &responses_.to(occasion_);
    for (std::size_t m = 0; m < models_.size(); ++m) {
      decide(m, turn, response == nullptr ? nullptr : &response->lifts[m], branch.masses[m]);
    }
    rest(branch);
    unspent_ = orders_;
    for (Index g = 0; response != nullptr && g < std::ssize(occasion_.wallet()); ++g) {
      spend(branch, g, *response);
    }
    follow_order(branch);
    const auto masses = ordered_.masses_of(changed_, branch.redemptions, models_.size());
    for (std::size_t m = 0; m < models_.size(); ++m) {
      for (Index i = 0; i < kCells; ++i) add_orders(m, i, unspent_[m][i], masses[m]);
    }
  }

  void add_orders(std::size_t m, Index cell, double chance, Mass& mass) const {
    mass.chance[cell] += chance;
    mass.trace[cell] += chance * traces_[m][cell];
  }

  void decide(std::size_t m, Index turn, const ByLevel* lift, Mass& mass) {
    constexpr double kTiny = 1e-300;
    const Model& model = models_[m];
    double factor = model.at[model.slots.calendar + day_];
    if (model.nudges()) {
      factor *= message_factor(model, setting_.views_logged(), messages_, nullptr);
    }
    ByLevel odds = setting_.grid.level_odds;
    for (Index l = 0; l < kLevels; ++l) odds[l] *= factor * (lift == nullptr ? 1 : (*lift)[l]);
    const double decay = turn == 0 ? model.at[model.slots.habit_decay] : 1;
    std::array<double, kCells>& orders = orders_[m];
    for (Index a = 0; a < kActive; ++a) {
      for (Index l = 0, i = a * kLevels; l < kLevels; ++l, ++i) {
        const double trace = mass.trace[i] / (mass.chance[i] + kTiny);
        const double past = turn == 0 ? model.habit(trace) * lapses_[m].factor(i) : 1;
        const double its =
            model.odds_at_turn(odds[l] * model.at[model.slots.activity + a] * past, turn);
        const double idle = 1 / (1 + its);
        traces_[m][i] = turn == 0 ? model.next_trace(trace, true) : trace;
        orders[i] = mass.chance[i] * its * idle;
        mass.chance[i] *= idle;
        mass.trace[i] *= idle * decay;
      }
    }
    const double trips = std::accumulate(orders.begin(), orders.end(), 0.0);
    turn_orders_ += trips;
    tally(m, kTrips, trips);
  }

  void follow_order(const Branch& branch) {
    changed_ = branch.holdings;
    for (Holding& holding : changed_) {
      if (holding.lot->first_order_only) holding.left = 0;
    }
  }

  void spend(const Branch& branch, Index group, const Response& response) {
    Index holding = 0;
    while (occasion_.group_of(holding) != group) ++holding;
    follow_order(branch);
    Holding& spent = changed_[place_[holding]];
    spent.left = std::max(spent.left - 1, 0.0);
    if (!spent.lot->group.auto_apply) {
      for (const Index i : place_) changed_[i].seen_on = stamp(day_);
    }
    const Index redemptions = branch.redemptions + Index{setting_.redemptions_column >= 0};
    const auto masses = ordered_.masses_of(changed_, redemptions, models_.size());
    double* by_lot = &out_.by_lot[(spent.lot - outset_.holders.lots.data()) * kTallies];
    for (std::size_t m = 0; m < models_.size(); ++m) {
      const Spend& its = response.spends[m * occasion_.wallet().size() + group];
      ByLevel orders{};
      for (Index a = 0; a < kActive; ++a) {
        for (Index l = 0, i = a * kLevels; l < kLevels; ++l, ++i) {
          const double chance = orders_[m][i] * its.chance[l];
          orders[l] += orders_[m][i];
          unspent_[m][i] -= chance;
          add_orders(m, i, chance, masses[m]);
        }
      }
      const auto over = [&](const ByLevel& amounts) {
        return std::inner_product(orders.begin(), orders.end(), amounts.begin(), 0.0);
      };
      by_lot[kRedemptions] += tally(m, kRedemptions, over(its.chance));
      by_lot[kDiscount] += tally(m, kDiscount, over(its.discount));
    }
  }

  double tally(std::size_t model, Tallied what, double amount) {
    out_.by_traveler[(traveler_ * models_.size() + model) * kTallies + what] += amount;
    today_[what] += amount;
    return amount;
  }

  const Outset& outset_;
  const Setting& setting_;
  std::span<const Model> models_;
  Projection& out_;
  std::span<double> by_day_;
  Responses responses_;
  Index traveler_ = 0;
  Index day_ = 0;
  double* today_ = nullptr;
  double turn_orders_ = 0;
  Branches ordering_;  // those that may still order today
  Branches ordered_;
  Branches resting_;
  Occasion occasion_;
  std::vector<Holding> changed_;
  std::vector<Holding> held_;
  std::vector<Index> place_;  // of each of `held_` in its branch
  std::vector<float> messages_;
  std::vector<Lapse> lapses_;  // by model, like the next three
  std::vector<std::array<double, kCells>> orders_;
  std::vector<std::array<double, kCells>> traces_;  // after those orders
  std::vector<std::array<double, kCells>> unspent_;
};

}  // namespace

Projection project(const Outset& outset, const Setting& setting, std::span<const Model> models,
                   Index days, Workers& workers) {
  const Index travelers = std::ssize(outset.holders.travelers);
  const Index per_task = std::max<Index>(
      std::min<Index>(kModelRunsPerTask / std::ssize(models), travelers / kFewestTasks), 1);
  const Index tasks = (travelers + per_task - 1) / per_task;
  Projection out{std::vector<double>(travelers * models.size() * kTallies),
                 std::vector<double>(days * kTallies),
                 std::vector<double>(outset.holders.lots.size() * kTallies)};
  std::vector<std::vector<double>> by_day(tasks, out.by_day);
  workers.run_ranges(travelers, per_task, [&](Index first, Index end) {
    Projector projector(outset, setting, models, out, by_day[first / per_task], workers);
    for (Index traveler = first; traveler < end; ++traveler) {
      workers.checkpoint();
      projector.run(traveler);
    }
  });
  for (const std::vector<double>& part : by_day) {
    std::ranges::transform(out.by_day, part, out.by_day.begin(), std::plus());
  }
  return out;
}

}  // namespace couponx::market
