#include "simulation/chain.hpp"

#include <algorithm>
#include <utility>

#include "simulation/awareness_average.hpp"
#include "simulation/daily_values.hpp"
#include "simulation/fare_response.hpp"
#include "simulation/holdings.hpp"

namespace couponx::simulation {
namespace {

// Only a very sharp model wants this many panels. A large wallet gets fewer, to bound memory.
constexpr double kMostPanels = 256;
constexpr double kFewestPanels = 16;
constexpr double kMostPanelsOfAllStates = 1 << 18;
constexpr Index kStatesPerCheckpoint = 64;

// The chance of a state, and the totals so far of the runs in it, times that chance. The totals
// give the second moments: a square grows by 2 · total · increment + increment².
struct Mass {
  double chance = 0;
  double trips = 0;
  double redeemed_value = 0;
  double discount = 0;

  void add(const Mass& other, double weight = 1) {
    chance += weight * other.chance;
    trips += weight * other.trips;
    redeemed_value += weight * other.redeemed_value;
    discount += weight * other.discount;
  }
};

// The states that share a history, by sub-wallet.
struct Layer {
  History history;
  std::vector<Mass> today;
  std::vector<Mass> tomorrow;
};

class Chain {
 public:
  Chain(const Behaviour& behaviour, Index days, Workers& workers)
      : behaviour_(behaviour), workers_(workers), days_(days), average_(behaviour, workers) {}

  // Allocates nothing by state.
  void assign(const Cohort& cohort, Index traveler) {
    cohort.load(traveler, holder_);
    if (std::exchange(wallet_, cohort.wallet_of[traveler]) != cohort.wallet_of[traveler]) {
      stock_.assign(holder_.wallet, days_);
      state_count_ = Holdings::count(stock_);
      is_listed_ = false;
    }
    const auto panels = static_cast<Index>(
        std::clamp(kMostPanelsOfAllStates / state_count_, kFewestPanels, kMostPanels));
    classify_trips(holder_.wallet, holder_.traveler.categories, classes_);
    responses_.resize(classes_.size(), FareResponse(behaviour_));
    width_ = 0;
    for (std::size_t k = 0; k < classes_.size(); ++k) {
      responses_[k].assign(stock_, holder_.traveler, classes_[k], panels);
      width_ += responses_[k].width();
    }
  }

  [[nodiscard]] double count_bytes() const {
    const auto rows = static_cast<double>(sizeof(double) * AwarenessAverage::kTables * width_);
    const auto counts =
        static_cast<double>(sizeof(Index) * Holdings::kCountsPerGroup * stock_.size());
    return DailyValues::count_bytes(stock_.valued(), days_) +
           state_count_ * (rows + counts + 2 * sizeof(Mass) * count_histories());
  }

  // Adds each day's means to `days`.
  Moments solve(std::span<Tally> days) {
    start();
    for (day_ = 0; day_ < days_; ++day_) {
      today_ = {};
      states_ = holdings_.states(day_);
      if (states_ > 1) respond_to_every_subwallet();
      const std::size_t layers = layers_.size();
      for (std::size_t layer = 0; layer < layers; ++layer) advance(layer);
      for (Layer& layer : layers_) expire(layer);
      moments_.tally.add(today_);
      days[day_].add(today_);
    }
    moments_.expired = std::max(moments_.expired, 0.0);
    return moments_;
  }

 private:
  // At most, for layer_after().
  [[nodiscard]] double count_histories() const {
    double lasting = 0;
    double uses = 0;
    for (const Group& group : holder_.wallet) {
      lasting = std::max(lasting, static_cast<double>(std::min(group.days_left + 1, days_)));
      uses += group.uses * static_cast<double>(group.count);
    }
    return (behaviour_.switches.forgetting ? lasting + 1 : 2) *
           (behaviour_.logit_per_redemption == 0 ? 1 : std::min(uses, lasting) + 1);
  }

  void start() {
    values_.solve(stock_.valued(), holder_.traveler, days_, workers_);
    if (!std::exchange(is_listed_, true)) holdings_.assign(stock_);
    costs_.resize(stock_.size());
    moments_ = {};
    moments_.expired = stock_.expiring_uses();
    const std::vector<Mass> empty(holdings_.states(0));
    layers_.assign(1, {{}, empty, empty});
    layers_[0].today.back().chance = 1;
  }

  // Calls visit(response, its part of the row) for each class of trips.
  template <class Number, class Visit>
  void for_each_class(std::span<Number> rows, Index state, Visit visit) {
    stock_.find_costs(values_, holdings_.kept(state), day_, costs_);
    Index first = state * width_;
    for (FareResponse& response : responses_) {
      visit(response, rows.subspan(first, response.width()));
      first += response.width();
    }
  }

  void respond_to_every_subwallet() {
    rows_.resize(states_ * width_);
    // Checkout spends a coupon even on the trips of someone who notices none.
    const Index first = stock_.has_automatic() ? 0 : 1;
    std::fill_n(rows_.begin(), width_, 0);
    for (Index state = first; state < states_; ++state) {
      if ((state + 1) % kStatesPerCheckpoint == 0) workers_.checkpoint();
      for_each_class(std::span(rows_), state, [&](FareResponse& response, std::span<double> row) {
        response.respond(holdings_.kept(state), costs_, row);
      });
    }
    average_.assign(rows_, width_);
  }

  // Where a redemption today leads. Histories that the model cannot tell apart are one.
  std::size_t layer_after(History history, bool automatic) {
    if (!behaviour_.switches.unaware) return 0;
    const auto counted = static_cast<Index>(behaviour_.logit_per_redemption != 0);
    if (!automatic) {
      history = {1 + counted * (history.redemptions + history.automatic),
                 behaviour_.switches.forgetting ? day_ : 0};
    } else {
      (history.redemptions > 0 ? history.redemptions : history.automatic) += counted;
    }
    for (std::size_t layer = layers_.size(); layer-- > 0;) {
      if (layers_[layer].history == history) return layer;
    }
    const std::vector<Mass> empty(states_);
    layers_.push_back({history, empty, empty});
    return layers_.size() - 1;
  }

  void advance(std::size_t from) {
    move(layers_[from].today[0], holder_.traveler.trip_rate, 0, layers_[from].tomorrow[0]);
    if (states_ == 1) return;
    const History history = layers_[from].history;
    axes_.clear();
    for (Index g = 0; g < stock_.size(); ++g) {
      if (stock_.groups()[g].days_left < day_) continue;
      const Salience& salience = holder_.salience[stock_.place(g).origin];
      axes_.push_back({&holdings_.digits(g), behaviour_.logit(salience, history, day_)});
    }
    const std::span<const double> rows = average_.over(axes_);
    if (from % kStatesPerCheckpoint == kStatesPerCheckpoint - 1) workers_.checkpoint();

    for (Index state = 1; state < states_; ++state) {
      const Mass mass = layers_[from].today[state];
      if (mass.chance == 0) continue;
      if (state % kStatesPerCheckpoint == 0) workers_.checkpoint();
      double traveling = holder_.traveler.trip_rate;
      spending_.assign(stock_.size(), {});
      for_each_class(rows, state, [&](FareResponse& response, std::span<const double> row) {
        response.divide(holdings_.kept(state), costs_, row, spending_);
        traveling += row.back();
      });
      const double redeeming = spend(mass, state, history);
      move(mass, traveling, redeeming, layers_[from].tomorrow[state]);
    }
  }

  // Moves the runs that redeem a coupon, and returns their share.
  double spend(const Mass& mass, Index state, History history) {
    double redeeming = 0;
    for (Index g = 0; g < std::ssize(spending_); ++g) {
      if (holdings_.kept(state)[g] == 0) continue;
      const Spending& spent = spending_[g];
      const Group& group = stock_.groups()[g];
      const double face = group.terms.value;
      const Mass added{0, spent.chance, spent.chance * face, spent.discount};
      const std::size_t layer = layer_after(history, group.auto_apply);
      Mass& target = layers_[layer].tomorrow[holdings_.after_spending(state, g)];
      target.add(mass, spent.chance);
      target.add(added, mass.chance);
      today_.add({0, spent.chance, added.redeemed_value, spent.discount}, mass.chance);
      moments_.redeemed_value_squared +=
          added.redeemed_value * (2 * mass.redeemed_value + mass.chance * face);
      moments_.discount_squared +=
          2 * mass.discount * spent.discount + mass.chance * spent.discount_squared;
      if (stock_.expires(g)) moments_.expired -= mass.chance * spent.chance;
      redeeming += spent.chance;
    }
    return redeeming;
  }

  // Counts the trips of all runs, and moves the runs that redeem nothing.
  void move(const Mass& mass, double traveling, double redeeming, Mass& target) {
    today_.trips += mass.chance * traveling;
    moments_.trips_squared += traveling * (2 * mass.trips + mass.chance);
    target.add(mass, 1 - redeeming);
    target.trips += mass.chance * (traveling - redeeming);
  }

  void expire(Layer& layer) {
    const Index remaining = holdings_.states(day_ + 1);
    for (Index state = remaining; state < states_; ++state) {
      layer.tomorrow[state % remaining].add(layer.tomorrow[state]);
    }
    std::swap(layer.today, layer.tomorrow);
    std::fill_n(layer.tomorrow.begin(), remaining, Mass{});
  }

  const Behaviour& behaviour_;
  Workers& workers_;
  Index days_;
  Index wallet_ = -1;  // in the cohort; travelers in a row often share it
  double state_count_ = 0;
  bool is_listed_ = false;
  Holder holder_;
  Stock stock_;
  Holdings holdings_;
  DailyValues values_;
  std::vector<TripClass> classes_;
  std::vector<FareResponse> responses_;  // by class
  AwarenessAverage average_;

  std::vector<double> costs_;
  std::vector<double> rows_;  // by state: the responses, side by side
  std::vector<AwarenessAverage::Axis> axes_;
  std::vector<Spending> spending_;
  std::vector<Layer> layers_;
  Index width_ = 0;
  Index day_ = 0;
  Index states_ = 0;
  Tally today_;
  Moments moments_;
};

}  // namespace

double chain_bytes(const Behaviour& behaviour, const Cohort& cohort, Index days) {
  // The grid differs by traveler, which matters only where the states are many.
  constexpr double kWorthMeasuring = 1 << 22;
  Workers workers;
  Chain chain(behaviour, days, workers);
  std::vector<double> by_wallet(cohort.wallets.size());
  for (Index traveler = 0; traveler < cohort.size(); ++traveler) {
    double& bytes = by_wallet[cohort.wallet_of[traveler]];
    if (bytes > 0 && bytes < kWorthMeasuring) continue;
    chain.assign(cohort, traveler);
    bytes = std::max(bytes, chain.count_bytes());
  }
  return by_wallet.empty() ? 0 : std::ranges::max(by_wallet);
}

Outcomes expect(const Behaviour& behaviour, const Cohort& cohort, Index days, Workers& workers) {
  const Ranges tasks(cohort.size(), Ranges::kMost);
  Outcomes outcomes;
  outcomes.travelers.resize(cohort.size());
  std::vector<std::vector<Tally>> daily(tasks.count());
  workers.run(tasks.count(), [&](Index task, int /*thread*/) {
    Chain chain(behaviour, days, workers);
    daily[task].resize(days);
    for (Index traveler = tasks.begin(task); traveler < tasks.end(task); ++traveler) {
      workers.checkpoint();
      chain.assign(cohort, traveler);
      outcomes.travelers[traveler] = chain.solve(daily[task]);
    }
  });
  outcomes.days = sum_days(daily, days);
  return outcomes;
}

}  // namespace couponx::simulation
