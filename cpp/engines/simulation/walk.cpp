#include "engines/simulation/walk.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace couponx::simulation {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

bool awareness_is_steady(const Behaviour& behaviour) {
  return !behaviour.switches.shared_attention && !behaviour.switches.forgetting &&
         behaviour.logit_per_day == 0 && behaviour.logit_per_redemption == 0;
}

}  // namespace

Walk::Pace Walk::pace_at(double bound) {
  return {bound, bound > 0 ? -1 / std::log1p(-bound) : kInfinity};
}

void Walk::assign(const Holder& holder, Index days) {
  holder_ = &holder;
  days_ = days;
  solved_ = false;
  const std::size_t groups = holder.wallet.size();
  for (auto* counts : {&unspent_, &held_, &noticed_}) counts->resize(groups);
  for (auto* numbers : {&costs_, &weights_}) numbers->resize(groups);

  const double rate = holder.traveler.trip_rate;
  paces_.assign(groups + 1, pace_at(rate));
  for (std::size_t g = 0; g < groups && behaviour_.sensitivity > 0; ++g) {
    const double shift = behaviour_.sensitivity * holder.wallet[g].terms.value;
    paces_[g + 1] = pace_at(std::min(shifted_rate(rate, shift), 1.0));
  }
  steady_awareness_.clear();
  if (!awareness_is_steady(behaviour_)) return;
  for (const Index redemptions : {0, 1}) {
    for (const Salience& salience : holder.salience) {
      steady_awareness_.push_back(sigmoid(behaviour_.logit(salience, {redemptions, 0}, 0)));
    }
  }
}

void Walk::restart() {
  day_ = -1;
  history_ = {};
  largest_ = std::ssize(unspent_);
  for (Index g = 0; g < largest_; ++g) unspent_[g] = holder_->wallet[g].count;
}

std::optional<Trip> Walk::next_trip(Random& random) {
  while (true) {
    const Pace pace = paces_[largest_];
    const double skipped = random.exponential() * pace.mean_gap;
    if (!(skipped < static_cast<double>(days_ - day_ - 1))) return std::nullopt;
    day_ += 1 + static_cast<Index>(skipped);
    const double level = random.uniform() * pace.bound;

    if (largest_ > 0) largest_ = drop_expired();
    if (largest_ == 0) {
      if (level >= holder_->traveler.trip_rate) continue;
      return Trip{day_, fare_draws_ == FareDraws::kAllInCents ? draw_fare(random) : 0};
    }
    const double fare = draw_fare(random);
    draw_noticed(random);
    find_costs(noticed_);
    if (!travels(level, fare)) continue;
    if (!opens_wallet(fare, random)) return Trip{day_, fare};

    const Index group = choose(fare, random);
    --unspent_[group];
    history_ = {history_.redemptions + 1, day_};
    return Trip{day_, fare, group, holder_->wallet[group].terms.discount(fare)};
  }
}

Index Walk::drop_expired() {
  Index largest = 0;
  for (Index g = 0; g < std::ssize(held_); ++g) {
    held_[g] = unspent_[g] * static_cast<Index>(day_ <= holder_->wallet[g].days_left);
    largest = std::max(largest, (g + 1) * static_cast<Index>(held_[g] > 0));
  }
  return largest;
}

double Walk::draw_fare(Random& random) const {
  const Fares& fares = holder_->traveler.fares;
  const double fare = fares.log_sd == 0 ? fares.median()
                                        : std::exp(fares.log_mean + fares.log_sd * random.normal());
  return fare_draws_ == FareDraws::kAllInCents ? std::max(std::round(fare * 100), 1.0) / 100 : fare;
}

void Walk::draw_noticed(Random& random) {
  const Switches& switches = behaviour_.switches;
  if (!switches.unaware) {
    noticed_ = held_;
    return;
  }
  const double shift =
      switches.shared_attention ? behaviour_.awareness.spread * random.normal() : 0;
  const std::size_t steady = history_.redemptions > 0 ? held_.size() : 0;
  for (std::size_t g = 0; g < held_.size(); ++g) {
    noticed_[g] = 0;
    if (held_[g] == 0) continue;
    const double awareness =
        steady_awareness_.empty()
            ? sigmoid(behaviour_.logit(holder_->salience[g], history_, day_) + shift)
            : steady_awareness_[steady + g];
    const Index together = switches.group_awareness ? held_[g] : 1;
    for (Index drawn = 0; drawn < held_[g]; drawn += together) {
      noticed_[g] += together * static_cast<Index>(random.uniform() < awareness);
    }
  }
}

void Walk::solve() {
  approximation_.reset();
  if (count_subwallets(holder_->wallet) > exact_subsets_) {
    approximation_.emplace(holder_->wallet, holder_->traveler);
  } else {
    values_.solve(holder_->wallet, holder_->traveler, days_, workers_);
  }
  solved_ = true;
}

void Walk::find_costs(std::span<const Index> kept) {
  if (!solved_) solve();
  if (approximation_) {
    workers_.checkpoint();
    approximation_->find(kept, day_, costs_);
  } else {
    values_.find(kept, day_, costs_);
  }
}

bool Walk::travels(double level, double fare) const {
  const double rate = holder_->traveler.trip_rate;
  if (behaviour_.sensitivity >= 0 && level < rate) return true;
  double gain = 0;
  for (std::size_t g = 0; g < noticed_.size(); ++g) {
    const Terms& terms = holder_->wallet[g].terms;
    if (noticed_[g] > 0 && terms.eligible(fare)) {
      gain = std::max(gain, terms.discount(fare) - costs_[g]);
    }
  }
  return level < shifted_rate(rate, behaviour_.sensitivity * gain);
}

bool Walk::opens_wallet(double fare, Random& random) const {
  // The traveler redeems if level > none(S). Adding options only lowers none(S), so stop early.
  const double level = random.uniform();
  double total = 1;
  for (Index g = largest_ - 1; g >= 0; --g) {
    const Terms& terms = holder_->wallet[g].terms;
    if (noticed_[g] == 0 || !terms.eligible(fare)) continue;
    const double discount = terms.discount(fare);
    total += behaviour_.options(noticed_[g]) *
             std::exp(behaviour_.utility_of(terms, discount, costs_[g]));
    if (level * total > 1 || behaviour_.never_passes_over(terms, discount)) return true;
  }
  return false;
}

Index Walk::choose(double fare, Random& random) {
  if (behaviour_.switches.unaware) find_costs(held_);
  double top = -kInfinity;
  for (Index g = 0; g < largest_; ++g) {
    const Terms& terms = holder_->wallet[g].terms;
    weights_[g] = held_[g] > 0 && terms.eligible(fare)
                      ? behaviour_.utility_of(terms, terms.discount(fare), costs_[g])
                      : -kInfinity;
    top = std::max(top, weights_[g]);
  }
  double total = 0;
  for (Index g = 0; g < largest_; ++g) {
    if (weights_[g] > -kInfinity) {
      total += behaviour_.options(held_[g]) * std::exp(weights_[g] - top);
    }
    weights_[g] = total;
  }
  const double level = random.uniform() * total;
  Index chosen = 0;
  for (Index g = 0; g + 1 < largest_; ++g) chosen += static_cast<Index>(weights_[g] <= level);
  return chosen;
}

}  // namespace couponx::simulation
