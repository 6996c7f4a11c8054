#include "values/approximate/bands.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "base/hashing.hpp"

namespace couponx {
namespace {

double largest_relevant_fare(WalletView wallet) {
  double fare = 1;
  for (const Group& group : wallet) {
    fare = std::max({fare, group.terms.full_fare(), group.terms.min_spend});
  }
  return fare;
}

}  // namespace

double coupon_days(WalletView wallet) {
  Index days = 0;
  for (const Group& group : wallet) days += group.copies() * (group.days_left + 1);
  return static_cast<double>(days);
}

Bands::Bands(WalletView wallet, const Traveler& traveler)
    : traveler_(traveler), curve_(traveler.fares, largest_relevant_fare(wallet)) {}

void Bands::solve(WalletView wallet, Index most_bands, Worth& worth) {
  worth.value = 0;
  worth.marginals.assign(wallet.size(), 0);
  spent_.assign(wallet.size(), 0);
  by_expiry_.resize(wallet.size());
  std::iota(by_expiry_.begin(), by_expiry_.end(), 0);
  std::ranges::sort(by_expiry_, {}, [&](Index g) { return std::tuple(wallet[g].days_left, -g); });
  face_values_.clear();
  for (const Group& group : wallet) {
    if (face_values_.empty() || face_values_.back() < group.terms.value) {
      face_values_.push_back(group.terms.value);
    }
  }

  const Index bands = std::min<Index>(std::ssize(face_values_), most_bands);
  double low = 0;
  for (Index band = 1; band <= bands; ++band) {
    const double high = face_values_[band * std::ssize(face_values_) / bands - 1];
    const Result* result = solve_band(wallet, low, high);
    Index previous = -1;
    for (const Place& place : queue_) {
      worth.value += result->marginal;
      if (place.group != previous) worth.marginals[place.group] += result->earned;
      if (wallet[place.group].terms.value <= high) spent_[place.group] += result->spent;
      previous = place.group;
      ++result;
    }
    low = high;
  }
  for (std::size_t g = 0; g < wallet.size(); ++g) {
    worth.marginals[g] = std::clamp(worth.marginals[g], 0.0, wallet[g].terms.value);
  }
}

// The mean of the coupon's discount, were it capped at `discount`, up to a constant.
inline Bands::Capped Bands::mean_below(const Place& place, double discount) const {
  const double fare = discount * place.fare_per_discount;
  if (fare < place.min_spend) [[unlikely]] {
    const double at_min_spend = curve_.near(place.min_spend).at(place.min_spend);
    return {place.share * (at_min_spend - (place.min_spend - fare) * place.eligible),
            place.eligible};
  }
  const FareCurve::Line& line = curve_.near(fare);
  return {place.share * line.at(fare), line.slope};
}

const Bands::Result* Bands::solve_band(WalletView wallet, double low, double high) {
  constexpr std::size_t kMostResults = 1 << 16;
  if (results_.size() > kMostResults) {
    results_.clear();
    first_result_.clear();
  }
  const auto [entry, is_new] =
      first_result_.try_emplace(form_queue(wallet, low, high), results_.size());
  if (is_new) {
    measure_queue(low);
    run_backward(low);
    run_forward();
    for (const Place& place : queue_) {
      const double earned = place.repeats ? results_.back().earned : place.earned;
      results_.push_back({place.marginal, earned, 1 - place.unspent});
    }
  }
  return &results_[entry->second];
}

std::uint64_t Bands::form_queue(WalletView wallet, double low, double high) {
  queue_.clear();
  std::uint64_t hash = bits_of(low);
  std::uint64_t previous = 0;
  for (const Index group : by_expiry_) {
    const Terms& terms = wallet[group].terms;
    const Index days_left = wallet[group].days_left;
    if (terms.value <= low) continue;
    const Group part{{std::min(high, terms.value), terms.min_spend, terms.percent}, days_left};
    const std::uint64_t part_hash = hash_wallet({&part, 1});
    for (Index copy = 0; copy < wallet[group].copies(); ++copy) {
      queue_.push_back({.group = group,
                        .last_day = days_left,
                        .share = terms.share(),
                        .fare_per_discount = 1 / terms.share(),
                        .min_spend = terms.min_spend,
                        .top = part.terms.value,
                        .repeats = part_hash == previous});
      hash = hash_combine(hash, part_hash);
      previous = part_hash;
    }
  }
  return hash;
}

void Bands::measure_queue(double low) {
  double widest = 0;
  std::size_t steps = 0;
  for (auto place = queue_.rbegin(); place != queue_.rend(); ++place) {
    place->eligible = traveler_.fares.at_least(place->min_spend);
    place->at_top = mean_below(*place, place->top).mean;
    place->reach = mean_below(*place, low).slope;
    // A coupon that few fares can use leaves the other trips to the coupons behind it.
    if (place->reach < widest) place->overlap = place->reach / widest;
    widest = std::max(widest, place->reach);
    steps += place->last_day + 1;
  }
  steps_.resize(steps);
}

// Optimal stopping: the first coupon left is spent when its part beats its marginal value.
void Bands::run_backward(double low) {
  const double rate = traveler_.trip_rate;
  const Index size = std::ssize(queue_);
  Step* step = steps_.data();
  Index first = size;
  for (Index day = queue_.back().last_day; day >= 0; --day) {
    while (first > 0 && queue_[first - 1].last_day >= day) --first;
    double gain_behind = 0;
    for (Index i = size - 1; i >= first; --i) {
      Place& place = queue_[i];
      const Capped kept = mean_below(place, low + place.marginal);
      const double gain = std::max(0.0, place.at_top - kept.mean - place.overlap * gain_behind);
      *step++ = {static_cast<float>(gain), static_cast<float>(kept.slope)};
      gain_behind += gain;
      place.marginal += rate * gain;
    }
  }
}

// The adjoint of the backward pass. It credits each day's gain to the coupon whose turn it is,
// which gives every coupon's marginal value in one pass.
void Bands::run_forward() {
  const double rate = traveler_.trip_rate;
  const Index size = std::ssize(queue_);
  const Step* step = steps_.data() + steps_.size();
  Index first = 0;
  for (Index day = 0; day <= queue_.back().last_day; ++day) {
    while (queue_[first].last_day < day) ++first;
    double unclaimed = rate;  // the chance of a trip that no earlier coupon takes
    for (Index i = first; i < size; ++i) {
      Place& place = queue_[i];
      --step;
      place.earned += unclaimed * step->gain;
      const bool passed_over =
          step->gain == 0 && (i + 1 == size || place.reach != queue_[i + 1].reach);
      if (passed_over) continue;
      const double its_turn = unclaimed - rate * (1 - place.unspent);
      unclaimed -= place.overlap * its_turn;
      place.unspent -= step->accepts * its_turn;
    }
  }
}

}  // namespace couponx
