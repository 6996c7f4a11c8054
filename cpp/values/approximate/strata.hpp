// Given how many unseen and how many seen coupons are noticed, every choice of them is equally
// likely, whatever the awareness rates. Those two counts define the strata of the awareness sum.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/wallet.hpp"

namespace couponx {

// One number for the coupons never seen, and one for the others.
using BySeen = std::array<Index, 2>;

// The part of a group that awareness depends on. A unit is noticed or missed as one.
struct Units {
  Index count;
  bool seen;
};

struct Stratum {
  BySeen noticed{};
  double subwallets = 0;
  double need = 0;   // for rows, relative to the other strata
  double quota = 0;  // its due share of the rows; below one, its chance of getting a row
  Index rows = 0;
  bool listed = false;  // it has a row for each of its sub-wallets
};

class LogChoose {
 public:
  explicit LogChoose(Index largest);

  [[nodiscard]] double operator()(Index from, Index chosen) const {
    return log_factorial_[from] - log_factorial_[chosen] - log_factorial_[from - chosen];
  }

 private:
  std::vector<double> log_factorial_;
};

BySeen total_units(std::span<const Units> groups);

// The chance of a stratum at the awareness rates that make it likeliest, up to a constant factor.
double peak_chance(BySeen noticed, BySeen totals);

// Where `noticed` of `total` lies, on a scale where a binomial count has unit variance at any rate.
double standard_position(Index noticed, Index total);

// Shares at most `rows` among the strata, and returns those that get any, smallest first.
std::vector<Stratum> plan_strata(std::span<const Units> groups, Index rows);

}  // namespace couponx
