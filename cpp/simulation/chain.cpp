#include "simulation/chain.hpp"

#include <algorithm>

#include "simulation/awareness_average.hpp"
#include "simulation/daily_values.hpp"
#include "simulation/fare_response.hpp"

namespace couponx::simulation {
namespace {

// Only a very sharp model wants this many panels. A large wallet gets fewer, to bound memory.
constexpr Index kMostPanels = 256;
constexpr Index kFewestPanels = 16;
constexpr Index kMostPanelsOfAllStates = 1 << 18;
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
  Chain(const Behaviour& behaviour, Workers& workers)
      : behaviour_(behaviour),
        workers_(workers),
        response_(behaviour),
        average_(behaviour, workers) {}

  // Adds each day's means to `days`.
  Moments solve(const Cohort& cohort, Index traveler, std::span<Tally> days) {
    cohort.load(traveler, holder_);
    start(std::ssize(days));
    for (day_ = 0; day_ < std::ssize(days); ++day_) {
      today_ = {};
      respond_to_every_subwallet();
      const std::size_t layers = layers_.size();
      for (std::size_t layer = 0; layer < layers; ++layer) advance(layer);
      for (Layer& layer : layers_) expire(layer);
      moments_.tally.add(today_);
      days[day_].add(today_);
    }
    return moments_;
  }

 private:
  void start(Index days) {
    const Wallet& wallet = holder_.wallet;
    values_.solve(wallet, holder_.traveler, days, workers_);
    const Index states = values_.states(0);
    response_.assign(holder_,
                     std::clamp(kMostPanelsOfAllStates / states, kFewestPanels, kMostPanels));
    kept_.clear();
    for (Index state = 0; state < states; ++state) {
      for (Index g = 0; g < std::ssize(wallet); ++g) {
        kept_.push_back(state / values_.stride(g) % (wallet[g].count + 1));
      }
    }
    costs_.resize(wallet.size());
    spending_.resize(wallet.size());
    moments_ = {};
    layers_.assign(1, {{}, std::vector<Mass>(states), std::vector<Mass>(states)});
    layers_[0].today.back().chance = 1;
  }

  [[nodiscard]] std::span<const Index> kept(Index state) const {
    return std::span(kept_).subspan(state * holder_.wallet.size(), holder_.wallet.size());
  }

  void respond_to_every_subwallet() {
    const Index width = response_.width();
    responses_.resize(values_.states(day_) * width);
    std::fill_n(responses_.begin(), width, 0);
    for (Index state = 1; state < values_.states(day_); ++state) {
      if (state % kStatesPerCheckpoint == 0) workers_.checkpoint();
      values_.find(kept(state), day_, costs_);
      response_.respond(kept(state), costs_, std::span(responses_).subspan(state * width, width));
    }
    average_.assign(responses_);
  }

  // Where a redemption today leads. Histories that the model cannot tell apart are one.
  std::size_t layer_after(History history) {
    if (!behaviour_.switches.unaware || values_.states(day_) == 1) return 0;
    const History after{behaviour_.logit_per_redemption == 0 ? 1 : history.redemptions + 1,
                        behaviour_.switches.forgetting ? day_ : 0};
    for (std::size_t layer = layers_.size(); layer-- > 0;) {
      if (layers_[layer].history == after) return layer;
    }
    const std::vector<Mass> empty(values_.states(day_));
    layers_.push_back({after, empty, empty});
    return layers_.size() - 1;
  }

  void advance(std::size_t from) {
    const History history = layers_[from].history;
    const Index width = response_.width();
    axes_.clear();
    for (Index g = 0; g < std::ssize(holder_.wallet); ++g) {
      if (holder_.wallet[g].days_left < day_) continue;
      axes_.push_back({values_.stride(g) * width, holder_.wallet[g].count,
                       behaviour_.logit(holder_.salience[g], history, day_)});
    }
    const std::span<const double> rows = average_.over(axes_);
    if (from % kStatesPerCheckpoint == kStatesPerCheckpoint - 1) workers_.checkpoint();

    move(layers_[from].today[0], holder_.traveler.trip_rate, 0, layers_[from].tomorrow[0]);
    for (Index state = 1; state < values_.states(day_); ++state) {
      const Mass mass = layers_[from].today[state];
      if (mass.chance == 0) continue;
      if (state % kStatesPerCheckpoint == 0) workers_.checkpoint();
      const std::span<const double> row = rows.subspan(state * width, width);
      values_.find(kept(state), day_, costs_);
      response_.divide(kept(state), costs_, row, spending_);
      const double redeeming = spend(mass, state, layers_[layer_after(history)].tomorrow);
      move(mass, holder_.traveler.trip_rate + row.back(), redeeming, layers_[from].tomorrow[state]);
    }
  }

  // Moves the runs that redeem a coupon, and returns their share.
  double spend(const Mass& mass, Index state, std::vector<Mass>& tomorrow) {
    double redeeming = 0;
    for (Index g = 0; g < std::ssize(spending_); ++g) {
      if (kept(state)[g] == 0) continue;
      const Spending& spent = spending_[g];
      const double face = holder_.wallet[g].terms.value;
      const Mass added{0, spent.chance, spent.chance * face, spent.discount};
      Mass& target = tomorrow[state - values_.stride(g)];
      target.add(mass, spent.chance);
      target.add(added, mass.chance);
      today_.add({0, spent.chance, added.redeemed_value, spent.discount}, mass.chance);
      moments_.redeemed_value_squared +=
          added.redeemed_value * (2 * mass.redeemed_value + mass.chance * face);
      moments_.discount_squared +=
          2 * mass.discount * spent.discount + mass.chance * spent.discount_squared;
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
    const Index remaining = values_.states(day_ + 1);
    for (Index state = remaining; state < values_.states(day_); ++state) {
      layer.tomorrow[state % remaining].add(layer.tomorrow[state]);
      for (std::size_t g = 0; g < holder_.wallet.size(); ++g) {
        if (holder_.wallet[g].days_left != day_) continue;
        moments_.expired += layer.tomorrow[state].chance * static_cast<double>(kept(state)[g]);
      }
    }
    std::swap(layer.today, layer.tomorrow);
    std::fill_n(layer.tomorrow.begin(), remaining, Mass{});
  }

  const Behaviour& behaviour_;
  Workers& workers_;
  Holder holder_;
  DailyValues values_;
  FareResponse response_;
  AwarenessAverage average_;

  std::vector<Index> kept_;  // by state and group
  std::vector<double> costs_;
  std::vector<double> responses_;  // a row for each state
  std::vector<AwarenessAverage::Axis> axes_;
  std::vector<Spending> spending_;
  std::vector<Layer> layers_;
  Index day_ = 0;
  Tally today_;
  Moments moments_;
};

}  // namespace

Outcomes expect(const Behaviour& behaviour, const Cohort& cohort, Index days, Workers& workers) {
  const Ranges tasks(cohort.size(), Ranges::kMost);
  Outcomes outcomes;
  outcomes.travelers.resize(cohort.size());
  std::vector<std::vector<Tally>> daily(tasks.count());
  workers.run(tasks.count(), [&](Index task, int /*thread*/) {
    Chain chain(behaviour, workers);
    daily[task].resize(days);
    for (Index traveler = tasks.begin(task); traveler < tasks.end(task); ++traveler) {
      workers.checkpoint();
      outcomes.travelers[traveler] = chain.solve(cohort, traveler, daily[task]);
    }
  });
  outcomes.days = sum_days(daily, days);
  return outcomes;
}

}  // namespace couponx::simulation
