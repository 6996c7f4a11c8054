#include "engines/approximation/bands.hpp"

#include <numeric>
#include <tuple>

namespace couponx {
namespace {

double largest_fare(WalletView wallet) {
  double fare = 1e-9;
  for (const Group& group : wallet)
    fare = std::max({fare, group.terms.full_fare(), group.terms.min_spend});
  return fare;
}

}  // namespace

Bands::Bands(WalletView wallet, const Traveler& traveler)
    : wallet_(wallet.begin(), wallet.end()),
      traveler_(traveler),
      excess_(traveler.fares, largest_fare(wallet)),
      order_(wallet.size()) {
  std::iota(order_.begin(), order_.end(), 0);
  for (const Group& group : wallet)
    eligible_.push_back(traveler.fares.at_least(group.terms.min_spend));
  std::ranges::sort(order_, {}, [&](Index g) { return std::tuple(wallet[g].days_left, -g); });
}

double Bands::solve(std::span<const Index> kept, Index day, std::span<double> costs) {
  constexpr Index kMostBands = 8;
  std::ranges::fill(costs, 0);
  edges_.clear();
  for (std::size_t g = 0; g < kept.size(); ++g) {
    const double value = wallet_[g].terms.value;
    if (kept[g] > 0 && wallet_[g].days_left > day && (edges_.empty() || edges_.back() < value))
      edges_.push_back(value);
  }
  const Index bands = std::min(std::ssize(edges_), kMostBands);
  double low = 0;
  double value = 0;
  for (Index band = 1; band <= bands; ++band) {
    const double high = edges_[band * std::ssize(edges_) / bands - 1];
    value += solve_band(low, high, kept, day, costs);
    low = high;
  }
  return value;
}

double Bands::solve_band(double low, double high, std::span<const Index> kept, Index day,
                         std::span<double> costs) {
  const auto pay = [&](Index g, double above) {
    const Terms& terms = wallet_[g].terms;
    const double fare = (low + above) / terms.share();
    const double start = std::max(fare, terms.min_spend);
    return terms.share() * (excess_(start) + (start - fare) * eligible_[g]);
  };
  queue_.clear();
  for (const Index g : order_) {
    const Group& group = wallet_[g];
    if (group.terms.value <= low || group.days_left <= day) continue;
    const double height = std::min(high, group.terms.value) - low;
    const double base = pay(g, height);
    for (Index i = 0; i < kept[g]; ++i) {
      queue_.push_back({.group = g,
                        .days = group.days_left - day,
                        .base = base,
                        .reach = (pay(g, 0) - base) / height,
                        .first = i == 0});
    }
  }
  const Index size = std::ssize(queue_);
  double widest = 0;
  for (Index j = size - 1; j >= 0; --j) {
    if (queue_[j].reach < widest) queue_[j].overlap = queue_[j].reach / widest;
    widest = std::max(widest, queue_[j].reach);
  }

  const double rate = traveler_.trip_rate;
  steps_.clear();
  Index first = size;
  for (Index t = queue_.back().days; t >= 1; --t) {
    while (first > 0 && queue_[first - 1].days >= t) --first;
    double gain = 0;
    for (Index j = size - 1; j >= first; --j) {
      Entry& entry = queue_[j];
      const double step =
          std::max(0.0, pay(entry.group, entry.marginal) - entry.base - entry.overlap * gain);
      const double fare = (low + entry.marginal) / wallet_[entry.group].terms.share();
      steps_.push_back({static_cast<float>(step),
                        static_cast<float>(std::min(eligible_[entry.group], excess_.slope(fare)))});
      gain += step;
      entry.marginal += rate * step;
    }
  }
  for (Index t = 1; t <= queue_.back().days; ++t) {
    while (queue_[first].days < t) ++first;
    double free = rate;
    for (Index j = first; j < size; ++j) {
      Entry& entry = queue_[j];
      const Step step = steps_.back();
      steps_.pop_back();
      if (entry.first) costs[entry.group] += free * step.gain;
      const double head = rate * (entry.unspent - 1) + free;
      if (step.gain > 0 || (j + 1 < size && entry.reach == queue_[j + 1].reach)) {
        free -= entry.overlap * head;
        entry.unspent -= step.slope * head;
      }
    }
  }
  double value = 0;
  for (const Entry& entry : queue_) value += entry.marginal;
  return value;
}

}  // namespace couponx
