// What the simulator and the exact outcome are given: how people behave, and who holds what.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "base/hashing.hpp"
#include "model/choice.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"
#include "simulation/stock.hpp"

namespace couponx::simulation {

inline constexpr double kNeverSeen = -std::numeric_limits<double>::infinity();
inline constexpr double kLargestExponent = 300;

// In [0, 1).
inline double uniform_from(std::uint64_t key) {
  return static_cast<double>(mix(key) >> 11U) * 0x1p-53;
}

// What sets one group's awareness logit apart, as of day 0.
struct Salience {
  double seen_on = kNeverSeen;  // a day, 0 or earlier
  double covariates = 0;        // the sum of their terms
};

// What a traveler's redemptions since day 0 leave behind.
struct History {
  Index redemptions = 0;      // that opened the wallet
  Index last_redemption = 0;  // a day; it means nothing without redemptions
  Index automatic = 0;        // those made by checkout

  bool operator==(const History&) const = default;
};

struct Behaviour {
  Switches switches;
  UtilityWeights utility;
  AwarenessWeights awareness;
  // How the covariates that move in time change every awareness logit.
  double logit_per_day = 0;
  double logit_per_redemption = 0;
  double sensitivity = 0;

  [[nodiscard]] double covariate_drift(Index day, Index redemptions) const {
    return logit_per_day * static_cast<double>(day) +
           logit_per_redemption * static_cast<double>(redemptions);
  }

  // Without the shift that shared attention adds.
  [[nodiscard]] double logit(const Salience& salience, const History& history, Index day) const {
    const double seen_on =
        history.redemptions > 0 ? static_cast<double>(history.last_redemption) : salience.seen_on;
    double recall = seen_on == kNeverSeen ? 0 : 1;
    if (switches.forgetting && recall > 0) {
      recall = std::exp(awareness.log_recall(static_cast<double>(day) - seen_on));
    }
    const double drift = covariate_drift(day, history.redemptions + history.automatic);
    return awareness.logit(recall, salience.covariates + drift);
  }

  [[nodiscard]] double utility_of(const Terms& terms, double discount, double cost) const {
    return utility.utility(discount, cost, terms.value) * scale(terms);
  }

  [[nodiscard]] double scale(const Terms& terms) const { return switches.scale(terms.value); }

  // The number of options that a group of `count` coupons stands for.
  [[nodiscard]] double options(Index count) const {
    return switches.options(static_cast<double>(count));
  }

  [[nodiscard]] bool never_passes_over(const Terms& terms, double discount) const {
    return switches.never_passes_over(discount, terms.value);
  }

  // Whether every exponential of a utility or a gain, and any product of two, is in range.
  [[nodiscard]] bool exponents_are_small(WalletView wallet) const {
    return std::ranges::all_of(wallet, [&](const Group& group) {
      const Terms& terms = group.terms;
      // No discount or cost exceeds the face value.
      const double weights =
          std::abs(utility.discount) + std::abs(utility.cost) + std::abs(utility.face);
      return std::max(weights * scale(terms), std::abs(sensitivity)) * terms.value <
             kLargestExponent;
    });
  }
};

// One traveler's part of a campaign.
struct Holder {
  Traveler traveler;
  Wallet wallet;
  std::vector<Salience> salience;  // one for each group
};

// How days are drawn.
struct Settings {
  Index days = 0;
  std::uint64_t seed = 0;
  double exact_subsets = 0;  // larger wallets get approximate opportunity costs
  double table_bytes = std::numeric_limits<double>::infinity();  // the most for each thread
};

}  // namespace couponx::simulation
