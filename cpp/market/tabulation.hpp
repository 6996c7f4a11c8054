// Turns an occasion's sub-wallets into the tables that the kernels read.
#pragma once

#include <unordered_map>

#include "market/subwallets.hpp"
#include "model/categories.hpp"
#include "sensitivity/fare_strata.hpp"

namespace couponx::market {

// Trips of one category, in a range of fares on which the mean discounts are those at `fare`.
struct TripKind {
  double fare;
  Index category;
  double chance;
};

class TripKinds {
 public:
  void assign(const Occasion& occasion);
  [[nodiscard]] std::span<const TripKind> all() const { return kinds_; }

 private:
  std::vector<TripClass> classes_;
  std::vector<TripKind> kinds_;
  // By the hash of fares and terms, which recur far more often than wallets do.
  std::unordered_map<std::uint64_t, std::vector<sensitivity::FareStratum>> strata_;
};

// 0 where the coupon is not eligible.
double discount_on(const Terms& terms, const TripKind& trip, const Traveler& traveler);

// Both follow Subwallets::assign on the same occasion and the table's `noticing`.
void add_gains(const Occasion& occasion, const Subwallets& subwallets,
               std::span<const TripKind> kinds, LiftTable& table);
void add_choice(const Switches& switches, const Occasion& occasion, const Subwallets& subwallets,
                const TripKind& trip, Index chosen, ChoiceTable& table);

}  // namespace couponx::market
