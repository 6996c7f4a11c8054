// Shares the part of each order that coupons caused among the lots that were held.
#pragma once

#include <numeric>

#include "market/day_by_day.hpp"
#include "market/messages.hpp"

namespace couponx::market {

// A visitor of DayByDay. A lot's share of the money's part goes by its chance of being noticed
// times its usual discount, and its share of the message's part by the strength of its message.
class Credit {
 public:
  Credit(const Holders& holders, const Setting& setting, const Model& model,
         std::span<const Causes> causes, double weight, std::span<double> credits)
      : first_lot_(holders.lots.data()),
        setting_(setting),
        model_(model),
        next_(causes.begin()),
        weight_(weight),
        credits_(credits) {}

  void step(const Step& step, const Moment& moment) {
    if (step.kind != Step::kOrder) return;
    const Causes& causes = *next_++;
    share_out(causes.money, moment, [&](Index i) { return appeal(moment, moment.holdings[i]); });
    describe_messages(setting_, moment, rows_);
    share_out(causes.message, moment, [&](Index i) {
      const float* row = &rows_[i * message_row_size(setting_.covariates)];
      return message_strength(model_, setting_.views_logged(), row);
    });
  }

  void choice(Index /*order*/, Index /*holding*/, const Moment& /*moment*/) {}

 private:
  double appeal(const Moment& moment, const Holding& holding) {
    if (!holding.spendable()) return 0;
    rows_.clear();
    append_salience(setting_, moment, holding, rows_);
    const double missed =
        model_.switches.unaware ? sigmoid(-model_.awareness_logit(rows_.data())) : 0;
    const Terms& terms = holding.lot->group.terms;
    const Traveler& traveler = *moment.traveler;
    const double usable =
        traveler.fares.at_least(terms.min_spend) * traveler.categories.covered(terms.scope);
    return (1 - std::pow(missed, rows_[kDraws])) * usable *
           terms.discount(std::max(traveler.fares.median(), terms.min_spend));
  }

  template <class Claim>
  void share_out(double amount, const Moment& moment, const Claim& claim) {
    if (amount == 0) return;
    claims_.resize(moment.holdings.size());
    for (Index i = 0; i < std::ssize(claims_); ++i) claims_[i] = claim(i);
    const double total = std::accumulate(claims_.begin(), claims_.end(), 0.0);
    for (Index i = 0; i < std::ssize(claims_) && total > 0; ++i) {
      credits_[moment.holdings[i].lot - first_lot_] += weight_ * amount * claims_[i] / total;
    }
  }

  const Lot* first_lot_;
  const Setting& setting_;
  const Model& model_;
  std::span<const Causes>::iterator next_;
  double weight_;
  std::span<double> credits_;
  std::vector<float> rows_;
  std::vector<double> claims_;
};

}  // namespace couponx::market
