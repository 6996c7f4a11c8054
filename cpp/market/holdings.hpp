// What a traveler holds on one day, and the wallet that this amounts to.
#pragma once

#include <limits>
#include <vector>

#include "kernels/market/model.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx::market {

inline constexpr Index kNeverSeen = std::numeric_limits<std::int32_t>::min();

// Coupons that one traveler got together. A value of 0 is a message. Days count from the logs'
// first.
struct Lot {
  Group group;  // its days_left is unused, and only coupons of one use share a lot
  Index issued;
  Index arrives;  // the first day at whose opening it is held
  Index last_day;
  bool first_order_only;
  std::span<const double> covariates;
};

struct Holding {
  const Lot* lot;
  double left;    // uses, over all of its coupons
  Index seen_on;  // a day, or kNeverSeen

  [[nodiscard]] bool spendable() const { return left > 0 && lot->group.terms.value > 0; }
  [[nodiscard]] Index coupons() const {
    return lot->group.uses == 1 ? static_cast<Index>(left) : Index{left > 0};
  }
  bool operator==(const Holding&) const = default;
};

// What stays the same through a fit.
struct Setting {
  Switches switches;
  Grid grid;
  Index covariates = 0;
  // The columns of the covariates that move in time, or −1.
  Index age_column = -1;
  Index days_left_column = -1;
  Index redemptions_column = -1;
  // The logit of a view in each band of age, and then for each covariate. Empty if none are logged.
  std::vector<double> views;
  bool repeats = false;  // whether anyone orders twice in a day
  double exact_subsets = 0;
  // Large wallets are sampled at these choice coefficients, with the logits spread this widely.
  std::vector<double> proposal;
  double proposal_spread = 0;

  [[nodiscard]] bool views_logged() const { return !views.empty(); }
  [[nodiscard]] Index salience_size() const { return kSalienceCovariates + covariates; }
};

// `traveler.trip_rate` is unused, since wallets are valued at every node.
struct Moment {
  std::span<const Holding> holdings;
  const Traveler* traveler;
  Index day;
  Index redemptions;
};

// Appends the holding's row of Salience.
void append_salience(const Setting& setting, const Moment& moment, const Holding& holding,
                     std::vector<float>& rows);

// A canonical wallet, with all that the traveler's response to it depends on.
class Occasion {
 public:
  void assign(const Setting& setting, const Moment& moment);

  [[nodiscard]] WalletView wallet() const { return wallet_; }
  [[nodiscard]] std::span<const float> salience() const { return salience_; }
  [[nodiscard]] const Traveler& traveler() const { return *traveler_; }
  [[nodiscard]] Index day() const { return day_; }
  // The group of each holding, or −1 for one that cannot be spent.
  [[nodiscard]] Index group_of(Index holding) const { return group_of_[holding]; }
  // Occasions with one key are taken to be the same. Of a million, two share one by a chance of
  // 3 in 100 million.
  [[nodiscard]] std::uint64_t key() const { return key_; }

 private:
  void merge_last_two(Index row_size, Index coupons);
  void hash();

  std::vector<std::pair<Group, Index>> sorted_;
  Wallet wallet_;
  std::vector<float> salience_;
  std::vector<Index> group_of_;
  const Traveler* traveler_ = nullptr;
  Index day_ = 0;
  std::uint64_t key_ = 0;
};

std::uint64_t hash_floats(std::span<const float> numbers, std::uint64_t seed);

}  // namespace couponx::market
