// The band relaxation. A discount is the sum of its parts in bands of face value, and each band is
// solved alone as a queue that is spent earliest expiry first. It is quick at any size, but too
// hopeful where two bands would spend different coupons on the same trip.
#pragma once

#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"
#include "values/approximate/fare_curve.hpp"
#include "values/approximate/worth.hpp"

namespace couponx {

// The days of validity of all coupons together.
double coupon_days(WalletView wallet);

class Bands {
 public:
  // Serves wallets whose terms lie within the range of those in `wallet`.
  Bands(WalletView wallet, const Traveler& traveler);

  // Takes time in proportion to `most_bands` times coupon_days().
  void solve(WalletView wallet, Index most_bands, Worth& worth);

  // How many coupons of each group the last solution expects to spend.
  [[nodiscard]] std::span<const double> spent() const { return spent_; }

 private:
  // One coupon's place in the queue of a band.
  struct Place {
    Index group;
    Index last_day;
    double share;
    double fare_per_discount;
    double min_spend;
    double top;           // of its part in the band
    double eligible = 1;  // the chance of meeting min_spend
    double at_top = 0;    // mean_below() its top
    double reach = 0;     // the chance that a fare reaches the band
    double overlap = 1;   // the share of the later coupons' gain that it takes from them
    double marginal = 0;  // what it adds to the coupons behind it
    double unspent = 1;   // the chance that it has not been spent yet
    double earned = 0;
    bool repeats = false;  // in this band it is the same as the coupon before it
  };
  struct Result {
    double marginal;
    double earned;
    double spent;
  };
  // What the backward pass leaves to the forward pass, for each day and place.
  struct Step {
    float gain;
    float accepts;  // the chance of a fare at which the coupon is worth spending
  };
  struct Capped {
    double mean;
    double slope;
  };

  [[nodiscard]] Capped mean_below(const Place& place, double discount) const;
  // Returns a hash of all that the band's results depend on.
  std::uint64_t form_queue(WalletView wallet, double low, double high);
  const Result* solve_band(WalletView wallet, double low, double high);
  void measure_queue(double low);
  void run_backward(double low);
  void run_forward();

  Traveler traveler_;
  FareCurve curve_;
  std::vector<Index> by_expiry_;
  std::vector<double> face_values_;
  std::vector<double> spent_;
  std::vector<Place> queue_;
  std::vector<Step> steps_;
  // Sub-wallets of one wallet have many bands in common.
  std::unordered_map<std::uint64_t, std::size_t> first_result_;
  std::vector<Result> results_;
};

}  // namespace couponx
