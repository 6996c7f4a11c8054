// What wallets do to trips and to choices, with one SIMD lane for each node of the trip rate.
#pragma once

#include "kernels/market/subwallet_chances.hpp"

namespace couponx::market {

template <class Arch>
class WalletKernel {
 public:
  // The factor on the odds of a trip that gives the chance E sigmoid(logit rate + β · gain).
  static void lifts(const Model& model, const LiftTable& table, Factors& out) {
    WalletKernel kernel(model);
    kernel.reserve(std::ssize(table.noticing.entries), out);
    for (Index i = 0; i < std::ssize(out.values); ++i) kernel.write(kernel.lift(table, i), i, out);
  }

  // The chance of each choice, given that the trip was made at that fare.
  static void choices(const Model& model, const ChoiceTable& table, Factors& out) {
    WalletKernel kernel(model);
    kernel.reserve(std::ssize(table.choices), out);
    for (Index i = 0; i < std::ssize(out.values); ++i) {
      kernel.write(kernel.chance_of(table, table.choices[i]), i, out);
    }
  }

  // The table has one wallet, at several fares.
  static void reactions(const Model& model, const ChoiceTable& table, std::span<Reaction> out) {
    WalletKernel kernel(model);
    kernel.chances_.assign(table.noticing, table.noticing.entries.front());
    for (std::size_t i = 0; i < out.size(); ++i) kernel.react(table, table.choices[i], out[i]);
  }

 private:
  using Nodes = Row<Arch, kNodes>;
  using Levels = Row<Arch, kLevels>;

  static constexpr double kLargestLogLift = 20;
  static constexpr double kLargestUtility = 200;
  // Keeps the likelihood finite at a choice that the spec rules out.
  static constexpr double kLeastChance = 1e-10;

  struct Lift {
    Nodes value;
    Nodes log_slope;  // in the sensitivity
  };

  // Sums of w(S, c) over offers: alone, and times the utility's derivative in each of its weights.
  struct Sums {
    Nodes weight = 0.0;
    std::array<Nodes, 3> slopes{0.0, 0.0, 0.0};
    Nodes gain = 0.0;
    bool compelled = false;

    [[nodiscard]] Nodes none() const { return compelled ? 0.0 : 1.0 / (weight + 1.0); }
    [[nodiscard]] Nodes some() const { return compelled ? 1.0 : weight / (weight + 1.0); }
  };

  explicit WalletKernel(const Model& model)
      : model_(model),
        utility_(UtilityWeights::from(model.at)),
        odds_(Nodes::load(model.grid->node_odds.data())),
        chances_(model),
        slopes_(model.slots.sensitivity + 1) {}

  void reserve(Index entries, Factors& out) const {
    out.values.resize(entries);
    out.slopes.resize(entries * slopes_.size());
  }

  void write(const Nodes& value, Index entry, Factors& out) const {
    const ByNode at_nodes = value.numbers();
    Levels blended = 0.0;
    for (Index n = 0; n < kNodes; ++n) {
      blended += Levels::load(model_.grid->blend[n].data()) * at_nodes[n];
    }
    blended.store(out.values[entry].data());
    ByNode* slopes = &out.slopes[entry * slopes_.size()];
    for (const Nodes& slope : slopes_) slope.store((slopes++)->data());
  }

  void begin(const NoticingTable& table, const Noticing& entry) {
    chances_.assign(table, entry);
    adjoints_.resize(entry.subwallets);
    others_.resize(entry.subwallets);
    std::ranges::fill(slopes_, Nodes(0.0));
  }

  // sigmoid(logit rate + β · gain) / rate.
  [[nodiscard]] XSIMD_INLINE Lift lift_from(const Nodes& gain) const {
    const Nodes factor = held_exp(gain * model_.at[model_.slots.sensitivity], kLargestLogLift);
    const Nodes idle = 1.0 / (odds_ * factor + 1.0);
    return {factor * (odds_ + 1.0) * idle, gain * idle};
  }

  Nodes lift(const LiftTable& table, Index index) {
    const Noticing& entry = table.noticing.entries[index];
    begin(table.noticing, entry);
    Nodes rise = 0.0;
    Nodes slope = 0.0;
    for (Index s = 0; s < entry.subwallets; ++s) {
      const Gain& gain = table.gains[entry.first_base + s];
      const Lift its = lift_from(Nodes::load(gain.size));
      const Nodes chance = Nodes::load(gain.chance) * chances_[s];
      rise += adjoints_[s] = chance * (its.value - 1.0);
      slope += chance * its.value * its.log_slope;
    }
    for (Index s = 0; s < entry.subwallets; ++s) adjoints_[s] = adjoints_[s] - rise * chances_[s];
    chances_.add_slopes(adjoints_.data(), slopes_.data());
    slopes_.back() = slope;
    const Nodes stretch = 1.0 / (1.0 - odds_ * rise);
    for (Nodes& its : slopes_) its = its * stretch * stretch * (odds_ + 1.0);
    return odds_factor(rise, odds_);
  }

  [[nodiscard]] XSIMD_INLINE Sums sums_of(std::span<const Offer> offers) const {
    Sums sums;
    for (const Offer& offer : offers) {
      const Nodes cost = Nodes::load(offer.cost);
      const double scale = model_.switches.scale(double{offer.face});
      const Nodes utility = utility_.utility<Nodes>(offer.discount, cost, offer.face) * scale;
      const Nodes weight = held_exp(utility, kLargestUtility) *
                           model_.switches.options(static_cast<double>(offer.coupons));
      sums.weight += weight;
      sums.slopes[kDiscountWeight] += weight * (offer.discount * scale);
      sums.slopes[kCostWeight] += weight * cost * -scale;
      sums.slopes[kFaceWeight] += weight * (-offer.face * scale);
      sums.gain = larger(sums.gain, double{offer.discount} - cost);
      sums.compelled = sums.compelled || offer.compelling;
    }
    return sums;
  }

  Nodes chance_of(const ChoiceTable& table, const Choice& choice) {
    const Noticing& entry = table.noticing.entries[choice.noticing];
    begin(table.noticing, entry);
    const bool redeems = choice.chosen != kNoCoupon;
    Nodes trips = 0.0;
    Nodes alike = 0.0;  // the trips that end as this one did
    Nodes trips_slope = 0.0;
    for (Index s = 0; s < entry.subwallets; ++s) {
      const Sums sums = sums_of(table.list(choice, 1 + s));
      const Lift its = lift_from(sums.gain);
      const Nodes none = sums.none();
      trips += others_[s] = its.value * chances_[s];
      alike += adjoints_[s] = others_[s] * (redeems ? sums.some() : none);
      trips_slope += others_[s] * its.log_slope;
      slopes_.back() += adjoints_[s] * its.log_slope;
      const Nodes steepness = others_[s] * none * (redeems ? 1.0 : -1.0);
      for (Index w = 0; w < 3; ++w) slopes_[w] += sums.slopes[w] * none * steepness;
    }
    const Nodes per_trip = 1.0 / trips;
    Nodes chance = alike * per_trip;
    for (Index s = 0; s < entry.subwallets; ++s) adjoints_[s] = adjoints_[s] - chance * others_[s];
    chances_.add_slopes(adjoints_.data(), slopes_.data());
    slopes_.back() = slopes_.back() - chance * trips_slope;
    for (Nodes& its : slopes_) its = its * per_trip;
    if (choice.chosen >= 0) chance = among_whole_wallet(table.list(choice, 0), choice, chance);
    return chance + kLeastChance;
  }

  // A traveler who redeems opens the wallet, and chooses among all of it.
  Nodes among_whole_wallet(std::span<const Offer> offers, const Choice& choice, const Nodes& some) {
    if (offers.size() == 1) return some;
    const Sums all = sums_of(offers);
    const Sums own = sums_of({std::ranges::find(offers, choice.chosen, &Offer::group), 1});
    const Nodes share = own.weight / all.weight;
    for (Nodes& its : slopes_) its = its * share;
    for (Index w = 0; w < 3; ++w) {
      slopes_[w] += some * share * (own.slopes[w] / own.weight - all.slopes[w] / all.weight);
    }
    return some * share;
  }

  void react(const ChoiceTable& table, const Choice& choice, Reaction& out) {
    Nodes trips = 0.0;
    Nodes redeeming = 0.0;
    for (Index s = 0; s < table.noticing.entries.front().subwallets; ++s) {
      const Sums sums = sums_of(table.list(choice, 1 + s));
      const Nodes its = lift_from(sums.gain).value * chances_[s];
      trips += its;
      redeeming += its * sums.some();
    }
    out.lift = trips.numbers();
    out.spends.clear();
    const std::span<const Offer> offers = table.list(choice, 0);
    Nodes total = 0.0;
    for (const Offer& offer : offers) {
      const Nodes weight = offers.size() == 1 ? 1.0 : sums_of({&offer, 1}).weight;
      total += weight;
      out.spends.push_back(weight.numbers());
    }
    for (ByNode& spend : out.spends) {
      spend = (Nodes::load(spend.data()) / total * redeeming).numbers();
    }
  }

  const Model& model_;
  UtilityWeights utility_;
  Nodes odds_;
  SubwalletChances<Arch> chances_;
  std::vector<Nodes> slopes_;
  std::vector<Nodes> adjoints_;
  std::vector<Nodes> others_;
};

}  // namespace couponx::market
