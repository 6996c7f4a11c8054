#include "market/responses.hpp"

#include "base/hashing.hpp"
#include "kernels/market/dispatch.hpp"

namespace couponx::market {
namespace {

constexpr Effort kForecastEffort{36, 16};
constexpr std::size_t kMostSpendsRemembered = 200'000;

ByLevel blended(const Grid& grid, const ByNode& values) {
  ByLevel sum{};
  for (Index n = 0; n < kNodes; ++n) {
    for (Index l = 0; l < kLevels; ++l) sum[l] += grid.blend[n][l] * values[n];
  }
  return sum;
}

}  // namespace

const Response& Responses::to(const Occasion& occasion) {
  if (remembered_ > kMostSpendsRemembered) {
    known_.clear();
    remembered_ = 0;
  }
  const auto [found, is_new] = known_.try_emplace(occasion.key());
  if (!is_new) return found->second;
  tabulate(occasion);
  for (const Model& model : models_) respond(model, std::ssize(occasion.wallet()), found->second);
  remembered_ += found->second.spends.size();
  return found->second;
}

void Responses::tabulate(const Occasion& occasion) {
  table_.clear();
  // One seed for all of a day, so that a wallet with an offer and without are sampled alike.
  const std::uint64_t seed = hash_combine(bits_of(occasion.traveler().fares.log_mean), 1);
  subwallets_.assign(occasion, kForecastEffort, seed, table_.noticing);
  kinds_.assign(occasion);
  automatic_.clear();
  for (const TripKind& trip : kinds_.all()) {
    add_choice(setting_.switches, occasion, subwallets_, trip, kNoCoupon, table_);
    automatic_.push_back(automatic_choice(occasion.wallet(), subwallets_.kept(subwallets_.size()),
                                          occasion.traveler().categories.scopes, trip.fare,
                                          trip.category));
  }
  if (reactions_.size() < automatic_.size()) reactions_.resize(automatic_.size());
}

void Responses::respond(const Model& model, Index groups, Response& response) {
  const std::span<const TripKind> kinds = kinds_.all();
  active_kernels().reactions(model, table_, std::span(reactions_).first(kinds.size()));
  ByNode lift{};
  double total = 0;
  spends_.assign(groups, {});
  for (std::size_t k = 0; k < kinds.size(); ++k) {
    const Reaction& reaction = reactions_[k];
    const std::span<const Offer> offers = table_.list(table_.choices[k], 0);
    total += kinds[k].chance;
    for (Index n = 0; n < kNodes; ++n) lift[n] += kinds[k].chance * reaction.lift[n];
    for (std::size_t i = 0; i < offers.size(); ++i) {
      if (automatic_[k] >= 0 && automatic_[k] != offers[i].group) continue;
      const ByNode& spend = automatic_[k] >= 0 ? reaction.lift : reaction.spends[i];
      for (Index n = 0; n < kNodes; ++n) {
        spends_[offers[i].group][0][n] += kinds[k].chance * spend[n];
        spends_[offers[i].group][1][n] += kinds[k].chance * spend[n] * offers[i].discount;
      }
    }
  }
  for (auto& [chance, discount] : spends_) {
    for (Index n = 0; n < kNodes; ++n) {
      chance[n] /= lift[n];
      discount[n] /= lift[n];
    }
    response.spends.push_back({blended(setting_.grid, chance), blended(setting_.grid, discount)});
  }
  for (Index n = 0; n < kNodes; ++n) {
    lift[n] = odds_factor(lift[n] / total - 1, setting_.grid.node_odds[n]);
  }
  response.lifts.push_back(blended(setting_.grid, lift));
}

}  // namespace couponx::market
