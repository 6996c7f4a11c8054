// One traveler's days with one wallet, drawn trip by trip.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/random.hpp"
#include "core/threads.hpp"
#include "engines/approximation/approximation.hpp"
#include "engines/simulation/campaign.hpp"
#include "engines/simulation/daily_values.hpp"

namespace couponx::simulation {

struct Trip {
  Index day = 0;
  double fare = 0;
  Index group = kNoCoupon;
  double discount = 0;
};

// Days are skipped by thinning. No gain exceeds the largest face value held, which bounds the trip
// probability. Candidate days are drawn at the bound, and each becomes a trip with the ratio of
// its own probability to the bound. That leaves the distribution of trips exactly as it is.
class Walk {
 public:
  enum class FareDraws : std::uint8_t {
    kWhenNeeded,  // a trip with an empty wallet gets none
    kAllInCents,
  };

  // Opportunity costs are approximated in wallets of more than `exact_subsets` sub-wallets.
  Walk(const Behaviour& behaviour, double exact_subsets, FareDraws fare_draws, Workers& workers)
      : behaviour_(behaviour),
        exact_subsets_(exact_subsets),
        fare_draws_(fare_draws),
        workers_(workers) {}

  // `holder` must outlive the runs. Its wallet is solved when a run first needs it.
  void assign(const Holder& holder, Index days);
  void restart();
  // Nothing once the days are over.
  std::optional<Trip> next_trip(Random& random);

  // The coupons of each group that have not been spent, expired or not.
  [[nodiscard]] std::span<const Index> unspent() const { return unspent_; }

 private:
  struct Pace {
    double bound;     // on the trip probability
    double mean_gap;  // of the exponential that, rounded down, counts the days skipped
  };

  static Pace pace_at(double bound);
  [[nodiscard]] Index drop_expired();
  void draw_noticed(Random& random);
  [[nodiscard]] double draw_fare(Random& random) const;
  void solve();
  void find_costs(std::span<const Index> kept);
  [[nodiscard]] bool travels(double level, double fare) const;
  [[nodiscard]] bool opens_wallet(double fare, Random& random) const;
  Index choose(double fare, Random& random);

  const Behaviour& behaviour_;
  double exact_subsets_;
  FareDraws fare_draws_;
  Workers& workers_;

  const Holder* holder_ = nullptr;
  Index days_ = 0;
  bool solved_ = false;
  DailyValues values_;
  std::optional<SubwalletCosts> approximation_;
  std::vector<Pace> paces_;  // with no coupon, then by the group of the largest one
  // If nothing else moves awareness: each group's before any redemption, then each one's after.
  std::vector<double> steady_awareness_;

  Index day_ = 0;
  History history_;
  Index largest_ = 0;  // 1 + the last group held, 0 for none
  std::vector<Index> unspent_;
  std::vector<Index> held_;
  std::vector<Index> noticed_;
  std::vector<double> costs_;
  std::vector<double> weights_;
};

}  // namespace couponx::simulation
