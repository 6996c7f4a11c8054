// Opportunity costs in closed form, good to about 5% of the face value. A coupon alone is worth
// its optimal-stopping value. Among others it keeps that times the chance that one of its trips is
// left over, once each rival has claimed its expected part of them.
#pragma once

#include <span>
#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

// The constants of the formula are least-squares fits to exact costs, over delivery-shaped and
// paper-like wallets.
class Rivalry {
 public:
  // Serves the sub-wallets of `wallet`, which is canonical. It keeps its memory when started again.
  void start(WalletView wallet, const Traveler& traveler);

  // cost(S, c) for every group, `day` days from now, where S has kept[g] copies of group g; 0 where
  // it has none. A change of day takes about as long as four calls.
  void find(std::span<const Index> kept, Index day, std::span<double> costs);

  // The same on day 0 for a coupon that is held, if each other one is with the chance `held[g]`.
  void find_mean(std::span<const double> held, std::span<double> costs);

 private:
  static constexpr int kBands = 2;

  // What the trips that a group can use look like, from tomorrow to its expiry.
  struct Window {
    Index group;
    double alone;  // its cost with no rival
    float days;
    float reach;      // the chance of a fare at which it would be spent
    float trips;      // the mean number
    float any_trip;   // the chance of at least one
    float worth;      // what it pays, if it is spent
    float sharpness;  // of the fall of its cost with its rivals' claims
    float room;       // the claims that halve it
    float unrivalled;
  };

  void look_at(Index day);
  [[nodiscard]] Window window_of(Index group, Index days) const;
  [[nodiscard]] double value_alone(Index group, Index days) const;
  [[nodiscard]] float shared_trips(const Window& one, const Window& other) const;
  void compare_windows();
  void weigh_claims(std::span<double> costs);
  [[nodiscard]] float left_by_unlimited(Index place, int band) const;

  Wallet wallet_;
  Traveler traveler_;
  Index day_ = -1;
  std::vector<double> eligible_;  // by group: the chance of meeting min_spend
  std::vector<Index> scope_of_;   // by group: a row of `common_`
  Index scopes_ = 0;
  std::vector<float> common_;  // by pair of scopes: the share of trips in both

  // These are by place among the groups that last beyond `day_`, the unlimited ones last.
  std::vector<Window> windows_;
  Index limited_ = 0;
  std::vector<float> held_;  // copies
  std::vector<float> own_;   // the part of `held_` that is the coupon being costed
  // By rival, then by coupon: its load on the coupon's trips, and its claims in each band of value.
  std::vector<float> loads_;
  std::vector<float> claims_;
  std::vector<float> served_;
  std::vector<float> claimed_;
};

}  // namespace couponx
