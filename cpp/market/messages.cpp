#include "market/messages.hpp"

#include <algorithm>

namespace couponx::market {
namespace {

enum MessageColumn : std::uint8_t { kAge, kLifeGone, kSpent, kViewChance, kMessageSalience };

// A message that is older is taken to be this old, so that more days are alike.
constexpr Index kOldestMessage = 60;

// Also adds the derivatives of its log, times `weight`, unless `slopes` is null.
double strength_of(const Model& model, bool views_logged, const float* row, double weight,
                   double* slopes) {
  const Slots& slots = model.slots;
  const float* salience = row + kMessageSalience;
  const bool unviewed = views_logged && salience[kDaysSinceSeen] < 0;
  const bool spent = row[kSpent] != 0;
  double strength = std::exp(-model.at[slots.fade_by_day] * row[kAge] -
                             model.at[slots.fade_by_life] * row[kLifeGone]);
  // One that was not viewed by the opening may yet be viewed during the day.
  const double reach = model.at[slots.unviewed] + model.at[slots.viewing] * row[kViewChance];
  strength *= (spent ? model.at[slots.linger] : 1) * (unviewed ? std::min(reach, 1.0) : 1);
  if (!views_logged && model.switches.unaware) {
    const double draws = std::max(salience[kDraws], 1.F);
    const double noticed = sigmoid(std::max(model.awareness_logit(salience), -30.0));
    const double all_missed = draws == 1 ? 1 - noticed : std::pow(1 - noticed, draws);
    strength *= 1 - all_missed;
    if (slopes != nullptr) {
      model.spread_logit_slope(salience, weight * draws * noticed * all_missed / (1 - all_missed),
                               slopes);
    }
  }
  if (slopes == nullptr) return strength;
  slopes[slots.fade_by_day] -= weight * row[kAge];
  slopes[slots.fade_by_life] -= weight * row[kLifeGone];
  if (spent && strength > 0) slopes[slots.linger] += weight / model.at[slots.linger];
  if (unviewed && strength > 0 && reach < 1) {
    slopes[slots.unviewed] += weight / reach;
    slopes[slots.viewing] += weight * row[kViewChance] / reach;
  }
  return strength;
}

}  // namespace

Index message_row_size(Index covariates) {
  return Index{kMessageSalience} + kSalienceCovariates + covariates;
}

void describe_messages(const Setting& setting, const Moment& moment, std::vector<float>& rows) {
  rows.clear();
  for (const Holding& holding : moment.holdings) {
    const Lot& lot = *holding.lot;
    const auto age =
        static_cast<float>(std::clamp<Index>(moment.day - lot.issued, 0, kOldestMessage));
    const auto life =
        static_cast<float>(std::clamp<Index>(lot.last_day - lot.issued + 1, 1, kOldestMessage));
    const bool unviewed = setting.views_logged() && holding.seen_on == kNeverSeen;
    const auto viewing =
        static_cast<float>(unviewed ? view_chance(setting.views, lot, moment.day + 1) : 0);
    rows.insert(rows.end(), {age, lot.first_order_only ? 0 : age / life,
                             holding.left > 0 ? 0.F : 1.F, viewing});
    append_salience(setting, moment, holding, rows);
  }
}

double message_strength(const Model& model, bool views_logged, const float* row) {
  return strength_of(model, views_logged, row, 0, nullptr);
}

double message_factor(const Model& model, bool views_logged, std::span<const float> rows,
                      double* slopes) {
  const Slots& slots = model.slots;
  const Index size = message_row_size(slots.covariates);
  const double nudge = model.at[slots.nudge];
  const double overlap = model.at[slots.overlap];
  thread_local std::vector<double> strengths;
  strengths.clear();
  double amount = 0;
  double by_overlap = 0;
  for (Index first = 0; first < std::ssize(rows); first += size) {
    const double strength =
        strengths.emplace_back(message_strength(model, views_logged, &rows[first]));
    by_overlap -= strength * (amount + overlap * by_overlap);
    amount += strength * (1 - overlap * amount);
  }
  if (slopes != nullptr) {
    std::fill_n(slopes, slots.habit, 0.0);
    slopes[slots.nudge] = amount;
    slopes[slots.overlap] = nudge * by_overlap;
    for (Index i = 0; i < std::ssize(strengths); ++i) {
      // 1 − overlap · A is the product of each 1 − overlap · strength.
      const double others = (1 - overlap * amount) / (1 - overlap * strengths[i]);
      strength_of(model, views_logged, &rows[i * size], nudge * others * strengths[i], slopes);
    }
  }
  constexpr double kLargestLogFactor = 20;
  return std::exp(std::clamp(nudge * amount, -kLargestLogFactor, kLargestLogFactor));
}

double view_chance(std::span<const double> logits, const Lot& lot, Index day) {
  const Index band =
      std::ranges::upper_bound(kViewBands, day - lot.arrives) - kViewBands.begin() - 1;
  double logit = logits[band];
  for (Index c = 0; c < std::ssize(lot.covariates); ++c) {
    logit += logits[kViewAges + c] * lot.covariates[c];
  }
  return sigmoid(logit);
}

}  // namespace couponx::market
