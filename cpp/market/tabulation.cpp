#include "market/tabulation.hpp"

#include <algorithm>

#include "base/hashing.hpp"

namespace couponx::market {
namespace {

// A percentage with no cap has its discount at the median fare for a face value.
double face_of(const Terms& terms, const Fares& fares) {
  constexpr double kNoCap = 1e15;
  return terms.value >= kNoCap ? terms.discount(fares.median()) : terms.value;
}

}  // namespace

void TripKinds::assign(const Occasion& occasion) {
  const Fares& fares = occasion.traveler().fares;
  std::uint64_t key = hash_combine(bits_of(fares.log_mean), bits_of(fares.log_sd));
  for (const Group& group : occasion.wallet()) {
    key = hash_combine(hash_combine(key, bits_of(group.terms.min_spend)),
                       bits_of(group.terms.full_fare()));
  }
  const auto [strata, is_new] = strata_.try_emplace(mix(key));
  if (is_new) strata->second = sensitivity::fare_strata(occasion.wallet(), fares);
  classify_trips(occasion.wallet(), occasion.traveler().categories, classes_);
  kinds_.clear();
  for (const auto& [fare, chance] : strata->second) {
    for (const TripClass& its : classes_) {
      kinds_.push_back({fare, its.category, chance * its.share});
    }
  }
}

double discount_on(const Terms& terms, const TripKind& trip, const Traveler& traveler) {
  const bool applies = traveler.categories.scopes.covers(terms.scope, trip.category);
  return applies && terms.eligible(trip.fare) ? terms.discount(trip.fare) : 0;
}

void add_gains(const Occasion& occasion, const Subwallets& subwallets,
               std::span<const TripKind> kinds, LiftTable& table) {
  std::vector<float> discounts;
  for (const Group& group : occasion.wallet()) {
    for (const TripKind& trip : kinds) {
      discounts.push_back(static_cast<float>(discount_on(group.terms, trip, occasion.traveler())));
    }
  }
  std::vector<NodeFloats> best(kinds.size());
  for (Index s = 0; s < subwallets.size(); ++s) {
    std::ranges::fill(best, NodeFloats{});
    for (Index g = 0; g < std::ssize(occasion.wallet()); ++g) {
      if (subwallets.kept(s)[g] == 0) continue;
      NodeFloats cost = subwallets.cost(s, g);
      for (float& its : cost) its = std::max(its, 0.F);
      for (std::size_t k = 0; k < kinds.size(); ++k) {
        const float discount = discounts[g * kinds.size() + k];
        for (Index n = 0; n < kNodes; ++n) best[k][n] = std::max(best[k][n], discount - cost[n]);
      }
    }
    ByNode mean{};
    ByNode square{};
    for (std::size_t k = 0; k < kinds.size(); ++k) {
      for (Index n = 0; n < kNodes; ++n) {
        mean[n] += kinds[k].chance * best[k][n];
        square[n] += kinds[k].chance * best[k][n] * best[k][n];
      }
    }
    Gain& gain = table.gains.emplace_back();
    for (Index n = 0; n < kNodes; ++n) {
      if (square[n] == 0) continue;
      gain.size[n] = static_cast<float>(square[n] / mean[n]);
      gain.chance[n] = static_cast<float>(std::min(mean[n] * mean[n] / square[n], 1.0));
    }
  }
}

void add_choice(const Switches& switches, const Occasion& occasion, const Subwallets& subwallets,
                const TripKind& trip, Index chosen, ChoiceTable& table) {
  table.choices.push_back(
      {std::ssize(table.noticing.entries) - 1, std::ssize(table.list_start) - 1, chosen});
  const Index whole = subwallets.size();
  const Index first = std::ssize(table.offers);
  for (Index g = 0; g < std::ssize(occasion.wallet()); ++g) {
    const Group& group = occasion.wallet()[g];
    const double discount = discount_on(group.terms, trip, occasion.traveler());
    if (discount == 0) continue;
    const double face = face_of(group.terms, occasion.traveler().fares);
    table.offers.push_back({subwallets.cost(whole, g), static_cast<float>(discount),
                            static_cast<float>(face), static_cast<std::uint16_t>(g),
                            static_cast<std::uint16_t>(group.count),
                            switches.never_passes_over(discount, face)});
  }
  const Index end = table.list_start.emplace_back(std::ssize(table.offers));
  for (Index s = 0; s < whole; ++s) {
    for (Index i = first; i < end; ++i) {
      Offer offer = table.offers[i];
      offer.coupons = static_cast<std::uint16_t>(subwallets.kept(s)[offer.group]);
      offer.cost = subwallets.cost(s, offer.group);
      if (offer.coupons > 0) table.offers.push_back(offer);
    }
    table.list_start.push_back(std::ssize(table.offers));
  }
}

}  // namespace couponx::market
