#include "sensitivity/daily_gains.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/hashing.hpp"
#include "sensitivity/fare_strata.hpp"
#include "sensitivity/noticed.hpp"
#include "simulation/daily_values.hpp"
#include "values/approximate/approximation.hpp"

namespace couponx::sensitivity {
namespace {

// The most sub-wallets that are looked at. Days without a trip only enter through sums over many
// days, so they need few. Approximated costs are dear, so those wallets get fewer still.
struct Effort {
  Index on_trip;
  Index idle;
};
constexpr Effort kExactEffort{16, 2};
constexpr Effort kApproximateEffort{8, 1};
constexpr Index kLongestSpell = 64;
constexpr Index kTravelersPerTask = 16;

// Whether `later` is `wallet` after some days in which nothing was issued or spent.
bool only_aged(WalletView wallet, Index days, WalletView later) {
  auto next = later.begin();
  for (Group group : wallet) {
    group.days_left -= days;
    if (group.days_left >= 0 && (next == later.end() || *next++ != group)) return false;
  }
  return next == later.end();
}

// A spell is a run of days on which a wallet only ages. One solution of it serves them all.
class Spells {
 public:
  Spells(const simulation::Behaviour& behaviour, const TravelerDays& days, const Gains& gains,
         Workers& workers)
      : behaviour_(behaviour),
        days_(days),
        log_(days.wallets),
        gains_(gains),
        workers_(workers),
        noticed_(behaviour),
        exact_(days.rate_count) {}

  void run(Index first, Index end) {
    while (first < end) {
      const Index length = begin_spell(first, end);
      for (Index day = 0; day < length; ++day) add_day(first + day, day);
      first += length;
    }
  }

 private:
  Index begin_spell(Index first, Index end) {
    workers_.checkpoint();
    log_.read(first, next_);
    // Coupons that never expire give the same wallet day after day.
    if (log_.traveler[first] == traveler_ && next_ == wallet_) return 1;
    std::swap(wallet_, next_);
    traveler_ = log_.traveler[first];
    Index length = 1;
    for (; first + length < end && length < kLongestSpell; ++length) {
      const Index record = first + length;
      if (log_.traveler[record] != traveler_ || log_.day[record] != log_.day[first] + length) break;
      log_.read(record, next_);
      if (!only_aged(wallet_, length, next_)) break;
    }
    solve(log_.profile(first), length);
    return length;
  }

  void solve(Traveler traveler, Index length) {
    approximate_.clear();
    stock_.assign(wallet_, 1);
    const Wallet& valued = stock_.valued();
    for (Index k = 0; k < days_.rate_count; ++k) {
      traveler.trip_rate = days_.rates[traveler_ * days_.rate_count + k];
      if (count_value_states(valued) > days_.exact_subsets) {
        approximate_.emplace_back(valued, traveler);
      } else {
        simulation::DailyValues::require_room(
            valued, length, days_.table_bytes / static_cast<double>(days_.rate_count));
        exact_[k].solve(valued, traveler, length, workers_);
      }
    }
    const std::vector<FareStratum> strata = fare_strata(wallet_, traveler.fares);
    classify_trips(wallet_, traveler.categories, classes_);
    chances_.clear();
    for (const TripClass& trips : classes_) {
      for (const FareStratum& stratum : strata) chances_.push_back(trips.share * stratum.chance);
    }
    discounts_.clear();
    for (const Group& group : wallet_) {
      for (const TripClass& trips : classes_) {
        for (const FareStratum& stratum : strata) {
          discounts_.push_back(discount(group.terms, stratum.fare, trips.category));
        }
      }
    }
    costs_.resize(wallet_.size());
  }

  [[nodiscard]] double discount(const Terms& terms, double fare, Index category) const {
    const bool eligible =
        terms.eligible(fare) && log_.categories.scopes.covers(terms.scope, category);
    return eligible ? terms.discount(fare) : 0;
  }

  void add_day(Index record, Index day) {
    notice(record, day);
    for (Index i = 0; i < noticed_.size(); ++i) {
      const std::span<const Index> kept = noticed_.kept(i);
      if (noticed_.chance(i) == 0 || std::ranges::max(kept) == 0) continue;
      for (Index k = 0; k < days_.rate_count; ++k) {
        if (approximate_.empty()) {
          stock_.find_costs(exact_[k], kept, day, costs_);
        } else {
          workers_.checkpoint();
          stock_.find_costs(approximate_[k], kept, day, costs_);
        }
        add_subwallet(record, k, kept, noticed_.chance(i));
      }
    }
  }

  void notice(Index record, Index day) {
    counts_.assign(wallet_.size(), 0);
    logits_.resize(wallet_.size());
    Index held = log_.first_group[record];
    for (std::size_t g = 0; g < wallet_.size(); ++g) {
      if (wallet_[g].days_left < day) continue;
      const double since = log_.days_since_seen[held];
      const double seen_on = since < 0 ? simulation::kNeverSeen : -since;
      counts_[g] = wallet_[g].count;
      logits_[g] = behaviour_.logit({seen_on, days_.covariates[held++]}, {}, 0);
    }
    const Effort effort = approximate_.empty() ? kExactEffort : kApproximateEffort;
    noticed_.assign(counts_, logits_, std::isnan(days_.fare[record]) ? effort.idle : effort.on_trip,
                    hash_combine(mix(traveler_), log_.day[record]));
  }

  void add_subwallet(Index record, Index k, std::span<const Index> kept, double chance) {
    const double fare = days_.fare[record];
    const std::size_t strata = chances_.size();
    double gain_at_fare = 0;
    best_.assign(strata, 0);
    for (std::size_t g = 0; g < kept.size(); ++g) {
      if (kept[g] == 0) continue;
      const double cost = std::max(costs_[g], 0.0);
      gain_at_fare =
          std::max(gain_at_fare, discount(wallet_[g].terms, fare, days_.category[record]) - cost);
      for (std::size_t s = 0; s < strata; ++s) {
        best_[s] = std::max(best_[s], discounts_[g * strata + s] - cost);
      }
    }
    const GainLevels levels(days_.top_gain[traveler_]);
    const Index offset = (days_.row[record] * days_.rate_count + k) * kLevels;
    double mean = 0;
    for (std::size_t s = 0; s < strata; ++s) {
      if (best_[s] <= 0) continue;
      mean += chances_[s] * best_[s];
      levels.add(best_[s], chance * chances_[s], gains_.weights.subspan(offset));
    }
    gains_.means[record * days_.rate_count + k] += chance * mean;
    if (!gains_.at_fare.empty()) levels.add(gain_at_fare, chance, gains_.at_fare.subspan(offset));
  }

  const simulation::Behaviour& behaviour_;
  const TravelerDays& days_;
  const WalletLog& log_;
  const Gains& gains_;
  Workers& workers_;
  Noticed noticed_;

  Index traveler_ = -1;
  Wallet wallet_;  // on the spell's first day
  Wallet next_;
  simulation::Stock stock_;
  std::vector<simulation::DailyValues> exact_;  // by rate
  std::vector<SubwalletCosts> approximate_;     // by rate; empty for a wallet solved exactly
  std::vector<TripClass> classes_;
  std::vector<double> chances_;    // by stratum of category and fare
  std::vector<double> discounts_;  // by group and stratum

  std::vector<Index> counts_;
  std::vector<double> logits_;
  std::vector<double> costs_;
  std::vector<double> best_;  // the gain, by stratum
};

}  // namespace

void find_gains(const simulation::Behaviour& behaviour, const TravelerDays& days,
                const Gains& gains, Workers& workers) {
  const std::span<const Index> owners = days.wallets.traveler;
  const auto first_record = [&](Index traveler) {
    return std::ranges::lower_bound(owners, traveler) - owners.begin();
  };
  workers.run_ranges(std::ssize(days.top_gain), kTravelersPerTask, [&](Index first, Index end) {
    Spells(behaviour, days, gains, workers).run(first_record(first), first_record(end));
  });
}

}  // namespace couponx::sensitivity
