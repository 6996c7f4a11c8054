#include "values/approximate/rivalry.hpp"

#include <algorithm>
#include <cmath>

namespace couponx {
namespace {

// Keeps ratios finite for a coupon that no trip can use.
constexpr float kFewestTrips = 1e-9F;

// The part of a band of a coupon's worth that lies below a rival's, which is `ratio` times as much.
float part_of_band(float ratio, int band, int bands) {
  constexpr float kRivalsEdge = 1.15F;
  return std::clamp(kRivalsEdge * ratio * static_cast<float>(bands) - static_cast<float>(band),
                    0.0F, 1.0F);
}

// The chance of at least one success in `days` tries.
double at_least_once(double chance, double days) {
  return chance >= 1 ? 1 : -std::expm1(days * std::log1p(-chance));
}

}  // namespace

void Rivalry::start(WalletView wallet, const Traveler& traveler) {
  wallet_.assign(wallet.begin(), wallet.end());
  traveler_ = traveler;
  day_ = -1;
  eligible_.clear();
  scope_of_.clear();
  std::vector<Index> scopes;
  for (const Group& group : wallet) {
    eligible_.push_back(traveler.fares.at_least(group.terms.min_spend));
    scope_of_.push_back(std::ranges::find(scopes, group.terms.scope) - scopes.begin());
    if (scope_of_.back() == std::ssize(scopes)) scopes.push_back(group.terms.scope);
  }
  scopes_ = std::ssize(scopes);
  common_.assign(scopes_ * scopes_, 0);
  std::vector<TripClass> classes;
  classify_trips(wallet, traveler.categories, classes);
  std::vector<Index> covering;
  for (const auto [category, share] : classes) {
    covering.clear();
    for (Index s = 0; s < scopes_; ++s) {
      if (traveler.categories.scopes.covers(scopes[s], category)) covering.push_back(s);
    }
    for (const Index one : covering) {
      for (const Index other : covering) {
        common_[one * scopes_ + other] += static_cast<float>(share);
      }
    }
  }
}

void Rivalry::find(std::span<const Index> kept, Index day, std::span<double> costs) {
  look_at(day);
  for (std::size_t place = 0; place < windows_.size(); ++place) {
    held_[place] = static_cast<float>(kept[windows_[place].group]);
    own_[place] = std::min(held_[place], 1.0F);
  }
  weigh_claims(costs);
}

void Rivalry::find_mean(std::span<const double> held, std::span<double> costs) {
  look_at(0);
  for (std::size_t place = 0; place < windows_.size(); ++place) {
    const Group& group = wallet_[windows_[place].group];
    const double others = held[windows_[place].group];
    held_[place] = static_cast<float>(others * static_cast<double>(group.copies()));
    // The other uses of the coupon itself are always there. A trace marks it as held.
    const double itself = static_cast<double>(group.copies_each()) * (others - 1) + 1;
    own_[place] = itself == 0 ? kFewestTrips : static_cast<float>(itself);
  }
  weigh_claims(costs);
}

void Rivalry::look_at(Index day) {
  if (day == day_) return;
  day_ = day;
  windows_.clear();
  for (const bool unlimited : {false, true}) {
    limited_ = std::ssize(windows_);
    for (Index g = 0; g < std::ssize(wallet_); ++g) {
      if (wallet_[g].days_left <= day || wallet_[g].unlimited() != unlimited) continue;
      windows_.push_back(window_of(g, wallet_[g].days_left - day));
    }
  }
  held_.resize(windows_.size());
  own_.resize(windows_.size());
  compare_windows();
}

Rivalry::Window Rivalry::window_of(Index group, Index days) const {
  const Terms& terms = wallet_[group].terms;
  const double rate = traveler_.trip_rate * common_[scope_of_[group] * (scopes_ + 1)];
  // An unlimited coupon is judged by what it pays on one trip.
  const double alone = value_alone(group, wallet_[group].unlimited() ? 1 : days);
  constexpr double kTypicalThreshold = 0.7;  // of its cost today, over the days to come
  const double fare = kTypicalThreshold * alone / terms.share();
  const double reach = fare > terms.min_spend ? traveler_.fares.at_least(fare) : eligible_[group];
  const double daily = rate * reach;
  const double trips = daily * static_cast<double>(days) + kFewestTrips;
  const double any_trip = at_least_once(daily, static_cast<double>(days)) + kFewestTrips;
  const double spent = wallet_[group].unlimited() ? daily + kFewestTrips : any_trip;
  // Given one trip, the chance that there are more trips than claims is near a logistic curve.
  const double more_trips = std::max(trips / any_trip - 1, 0.0);
  const double sharpness = 1 / std::sqrt(0.16 * more_trips * (1 - 0.95 * daily) + 0.06);
  const double room = 0.87 * more_trips + 0.44;
  return {.group = group,
          .alone = alone,
          .days = static_cast<float>(days),
          .reach = static_cast<float>(reach),
          .trips = static_cast<float>(trips),
          .any_trip = static_cast<float>(any_trip),
          .worth = static_cast<float>(std::max(alone / spent, 1e-15)),
          .sharpness = static_cast<float>(sharpness),
          .room = static_cast<float>(room),
          .unrivalled = static_cast<float>(1 + std::exp(-room * sharpness))};
}

// Backward induction in long steps. Within a step the fares worth taking are held fixed, which is
// exact for a coupon that pays in full whenever it is eligible.
double Rivalry::value_alone(Index group, Index days) const {
  const Terms& terms = wallet_[group].terms;
  const Fares& fares = traveler_.fares;
  const double rate = traveler_.trip_rate * common_[scope_of_[group] * (scopes_ + 1)];
  const auto horizon = static_cast<double>(days);
  if (terms.min_spend >= terms.full_fare()) {
    return terms.value * at_least_once(rate * eligible_[group], horizon);
  }
  const double at_cap = fares.capped_mean(terms.full_fare());
  double value = 0;
  for (double done = 0; done < horizon && rate > 0;) {
    const double lowest = std::max(terms.min_spend, value / terms.share());
    const double takes = fares.at_least(lowest);
    if (takes < kFewestTrips) break;
    const double surplus =
        terms.share() * (lowest + (at_cap - fares.capped_mean(lowest)) / takes) - value;
    const double step = std::min(std::ceil(std::max(0.4 / rate, done / 2)), horizon - done);
    value += surplus * at_least_once(rate * takes, step);
    done += step;
  }
  return std::clamp(value, 0.0, terms.value);
}

inline float Rivalry::shared_trips(const Window& one, const Window& other) const {
  return static_cast<float>(traveler_.trip_rate) * std::min(one.reach, other.reach) *
         std::min(one.days, other.days) *
         common_[scope_of_[one.group] * scopes_ + scope_of_[other.group]];
}

void Rivalry::compare_windows() {
  const Index size = limited_;
  loads_.resize(size * size);
  claims_.resize(kBands * size * size);
  for (Index j = 0; j < size; ++j) {
    const Window& rival = windows_[j];
    const float trips_to_spend = rival.trips / rival.any_trip;
    for (Index c = 0; c < size; ++c) {
      const Window& coupon = windows_[c];
      const float shared = shared_trips(coupon, rival);
      const float ratio = rival.worth / coupon.worth;
      loads_[j * size + c] = shared * std::min(ratio, 1.0F) / (trips_to_spend * coupon.trips);
      // A rival with trips of its own to wait for claims few of the shared ones.
      constexpr float kPatience = 0.4F;
      const float own = rival.trips - shared;
      const float claim = shared / ((trips_to_spend + kPatience * own * own) * coupon.any_trip);
      for (int band = 0; band < kBands; ++band) {
        claims_[(j * kBands + band) * size + c] = claim * part_of_band(ratio, band, kBands);
      }
    }
  }
}

void Rivalry::weigh_claims(std::span<double> costs) {
  const Index size = limited_;
  served_.assign(size, 0);
  claimed_.assign(kBands * size, 0);
  const auto add = [](std::span<float> sums, const float* row, float times) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += times * row[i];
  };
  for (Index j = 0; j < size; ++j) {
    if (held_[j] > 0) add(served_, &loads_[j * size], held_[j]);
  }
  // A rival that is crowded out itself claims less.
  for (Index j = 0; j < size; ++j) {
    constexpr float kCrowding = 0.43F;
    const float load = std::max(served_[j] - own_[j] * loads_[j * size + j], 0.0F);
    served_[j] = 1 / std::sqrt(1 + kCrowding * load * (load + 1));
    if (held_[j] > 0) add(claimed_, &claims_[j * kBands * size], held_[j] * served_[j]);
  }

  std::ranges::fill(costs, 0);
  for (Index c = 0; c < size; ++c) {
    if (own_[c] == 0) continue;
    const Window& coupon = windows_[c];
    float left = 0;
    for (int band = 0; band < kBands; ++band) {
      constexpr float kHopeless = 30;
      const float claims = claimed_[band * size + c] -
                           own_[c] * served_[c] * claims_[(c * kBands + band) * size + c];
      const float excess = std::min((claims - coupon.room) * coupon.sharpness, kHopeless);
      left += left_by_unlimited(c, band) / (1 + std::exp(excess));
    }
    costs[coupon.group] = coupon.alone * std::min(left * coupon.unrivalled / kBands, 1.0F);
  }
}

// An unlimited rival is on every trip that it can use, so only the others are worth anything.
inline float Rivalry::left_by_unlimited(Index place, int band) const {
  const Window& coupon = windows_[place];
  float left = 1;
  for (Index j = limited_; j < std::ssize(windows_); ++j) {
    const float free_trips = std::max(coupon.trips - shared_trips(coupon, windows_[j]), 0.0F);
    const float lost = 1 - std::expm1(-free_trips) / std::expm1(-coupon.trips);
    const float part = part_of_band(windows_[j].worth / coupon.worth, band, kBands);
    left = std::min(left, 1 - std::min(held_[j], 1.0F) * part * lost);
  }
  return left;
}

}  // namespace couponx
