// What the market's kernels read and write. None of the inputs depends on the parameters.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/market/model.hpp"

namespace couponx::market {

using NodeFloats = std::array<float, kNodes>;

// The sub-wallets of one wallet that may be noticed: all of them, or an importance sample. Their
// chances are in proportion to exp(log_base + Σ draws · awareness logit).
struct Noticing {
  Index groups;
  Index subwallets;
  Index first_salience;
  Index first_draw;  // by group, then by sub-wallet
  Index first_base;
};

struct NoticingTable {
  std::vector<Noticing> entries;
  std::vector<float> salience;
  std::vector<std::uint16_t> draws;
  std::vector<float> log_base;
};

// gain(S, fare) is taken to be `size` with this chance and 0 otherwise, which matches its first two
// moments over the fare.
struct Gain {
  NodeFloats chance;
  NodeFloats size;
};

// Wallets before the fare is known. `gains` runs alongside `noticing.log_base`.
struct LiftTable {
  NoticingTable noticing;
  std::vector<Gain> gains;
};

// A group that is noticed and eligible.
struct Offer {
  NodeFloats cost;
  float discount;
  float face;
  std::uint16_t group;
  std::uint16_t coupons;
  bool compelling;  // whether `clip` applies
};

inline constexpr Index kNoCoupon = -1;
inline constexpr Index kSomeCoupon = -2;

// A wallet at one fare. List 0 has the whole wallet's offers, and list 1 + s those of sub-wallet s.
struct Choice {
  Index noticing;
  Index first_list;
  Index chosen;  // a group, kNoCoupon or kSomeCoupon
};

struct ChoiceTable {
  NoticingTable noticing;
  std::vector<Choice> choices;
  std::vector<Index> list_start{0};
  std::vector<Offer> offers;

  void clear() {
    noticing.entries.clear();
    noticing.salience.clear();
    noticing.draws.clear();
    noticing.log_base.clear();
    choices.clear();
    list_start.resize(1);
    offers.clear();
  }

  [[nodiscard]] std::span<const Offer> list(const Choice& choice, Index number) const {
    const Index at = choice.first_list + number;
    return std::span(offers).subspan(list_start[at], list_start[at + 1] - list_start[at]);
  }
};

// For each entry of a table: a factor by level, and its derivatives by node in the slots up to
// the sensitivity.
struct Factors {
  std::vector<ByLevel> values;
  std::vector<ByNode> slopes;
};

// For each set of messages: a factor on the odds, and the derivatives of its log in the slots
// before the habit.
struct MessageFactors {
  std::vector<double> values;
  std::vector<double> slopes;
};

inline constexpr std::int32_t kNone = -1;

// One link of a traveler's history. Each is a linear map of the chances of the hidden states.
struct Step {
  enum Kind : std::uint8_t {
    kWait,       // a day before their first event
    kFresh,      // they may have joined just now; `turn` is 0 for a coupon and 1 for an order
    kCondition,  // the likelihood is conditional on all that came before
    kIdle,       // no order, or no further one, and the day ends
    kRest,       // the day ends after an order, in a market where nobody orders twice
    kOrder,
    kChoice,  // `entry` is in the table of choices
  };

  [[nodiscard]] bool ends_day() const { return kind == kWait || kind == kIdle || kind == kRest; }
  [[nodiscard]] bool observes() const { return kind == kWait || kind == kIdle || kind == kOrder; }

  Kind kind;
  std::uint8_t turn = 0;
  std::int16_t day = 0;
  std::int16_t days_since_trip = 0;  // 0 before the first
  std::int32_t entry = kNone;        // in the table of lifts
  std::int32_t messages = kNone;
};

struct Posterior {
  double loglik;
  std::array<ByLevel, kStates> state;  // on the day after the last step
};

// The shares of an order that are owed to coupons' money, to their message and to habit.
struct Causes {
  double money = 0;
  double message = 0;
  double habit = 0;
};

// One run of the forward algorithm, and of its adjoint if `gradient` is not empty.
struct Pass {
  const Model* model;
  const Factors* lifts;
  const Factors* choices;
  const MessageFactors* messages;  // null without a nudge
  std::span<const Step> steps;
  std::span<double> gradient;
  std::span<Causes> causes;  // by order, or empty
  std::vector<double>* scratch;
  double pace;  // the log of how often the traveler gets coupons
};

// What a wallet does at one fare, by node. `lift` is the chance of a trip over that without
// coupons.
struct Reaction {
  ByNode lift;
  std::vector<ByNode>
      spends;  // for each offer of the whole wallet: the part of `lift` that uses it
};

}  // namespace couponx::market
