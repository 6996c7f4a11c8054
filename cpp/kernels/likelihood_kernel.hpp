// The log-likelihood of a record, its gradient and its choice probabilities, for every spec.
// V is a SIMD batch with one record a lane, or Wide for a single record.
#pragma once

#include "kernels/awareness_sum.hpp"
#include "kernels/enumerated_subwallets.hpp"
#include "kernels/mean_field_sum.hpp"
#include "kernels/sampled_subwallets.hpp"

namespace couponx::kernels {

template <class V>
class LikelihoodKernel {
  using Traits = LaneTraits<V>;
  using Mask = typename Traits::Mask;

 public:
  LikelihoodKernel(const BlockTask& task, int first_record)
      : task_(task),
        model_(*task.model),
        shape_(*task.block->shape),
        first_(first_record),
        arena_(task.scratch),
        row_(arena_.gather(&task.block->rows[first_], 1 + shape_.groups * model_.group_fields())),
        options_(reinterpret_cast<Option<V>*>(
            arena_.take(shape_.groups * Index{sizeof(Option<V>) / sizeof(V)}))) {}

  // Returns a bit for each lane whose results are beyond the range of V.
  unsigned run() {
    const Mask redeemed = !(row_[0] == V(double{kUnused}));
    WalletChoice choice = choose_from_wallet(read_options());
    const unsigned underflows = admit_stacked_orders(choice);
    const V inverse = V(1.0) / choice.total;
    OptionSums<V> slopes = choice.chosen;
    slopes.add(choice.all, inverse, V(-1.0));

    if (!model_.switches.unaware) {
      write(0, choice.chosen_utility + positive_log(choice.chosen.weight * inverse));
      write_utility_slopes(slopes);
      write_probabilities(choice.outside * inverse, inverse);
      return underflows;
    }

    const AwarenessSum<V> sum = sum_awareness(redeemed);
    const V per_outcome = V(1.0) / sum.outcome;
    const V one_if_redeemed = select(redeemed, V(1.0), V(0.0));
    write(0,
          choice.chosen_utility * one_if_redeemed +
              positive_log(sum.outcome * select(redeemed, choice.chosen.weight * inverse, V(1.0))));
    OptionSums<V> total;
    total.add(slopes, V(1.0), one_if_redeemed);
    total.add(sum.some_use, per_outcome, select(redeemed, V(1.0), V(-1.0)));
    write_utility_slopes(total);
    write_awareness_slopes(per_outcome);
    write(1 + kAwareSpread, sum.spread_slope * per_outcome);
    write_probabilities(select(redeemed, sum.opposite, sum.outcome),
                        select(redeemed, sum.outcome, sum.opposite) * inverse);
    return Traits::bits(!(sum.smallest > V(Traits::kSmallest)));
  }

 private:
  // The logit over the whole wallet, with utilities measured from the best option.
  struct WalletChoice {
    OptionSums<V> all;
    OptionSums<V> chosen;  // attributes of the chosen group; `weight` is its `iid` count, or 1
    V chosen_utility;
    V outside;
    V total;
  };

  [[nodiscard]] const V* fields(Index axis) const {
    return row_ + 1 + axis * model_.group_fields();
  }

  // Returns 0 where `clip` applies to the whole wallet, else 1.
  V read_options() {
    V open(1.0);
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      const V* field = fields(axis);
      Option<V>& option = options_[axis];
      option.eligible = select(field[kDiscount] < V(0.0), V(0.0), V(1.0));
      option.partial =
          select(model_.switches.never_passes_over(field[kDiscount], field[kFace]), V(0.0), V(1.0));
      option.scale = model_.switches.scale(field[kFace]);
      option.discount = field[kDiscount] * option.scale;
      option.face = field[kFace] * option.scale;
      option.cost = field[kCost] * option.scale;
      open = open * option.partial;
    }
    return open;
  }

  WalletChoice choose_from_wallet(const V& open) {
    constexpr double kExcluded = -1e300;
    // With inattention the awareness sum decides whether to redeem, and this logit only which.
    const V outside = model_.switches.unaware ? V(0.0) : open;
    V best = select(outside > V(0.0), V(0.0), V(kExcluded));
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      Option<V>& option = options_[axis];
      option.weight = model_.utility.utility(option.discount, option.cost, option.face);
      best = max(best, select(option.eligible > V(0.0), option.weight, V(kExcluded)));
    }
    const Mask any_option = best > V(kExcluded);
    best = select(any_option, best, V(0.0));

    WalletChoice choice{
        .all = {}, .chosen = {}, .chosen_utility = -best, .outside = outside, .total = V(0.0)};
    choice.chosen.weight = V(1.0);
    if (!model_.switches.unaware) choice.outside = outside * saturated_exp(-best);
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      Option<V>& option = options_[axis];
      const V utility = option.weight - best;
      const V copies = model_.switches.iid ? count(axis) : V(1.0);
      const Mask chosen = row_[0] == V(static_cast<double>(axis));
      option.weight = saturated_exp(utility) * option.eligible * copies;
      choice.all.add(option.weight, option, option.cost);
      choice.chosen_utility = select(chosen, utility, choice.chosen_utility);
      choice.chosen = {select(chosen, copies, choice.chosen.weight),
                       select(chosen, option.discount, choice.chosen.discount),
                       select(chosen, option.cost, choice.chosen.cost),
                       select(chosen, option.face, choice.chosen.face)};
    }
    choice.total = select(any_option, choice.outside + choice.all.weight, V(1.0));
    return choice;
  }

  // Such an order says only that some coupon was used, so its choice is all the options together.
  // Returns a bit for each lane in which their weight is too small for V.
  unsigned admit_stacked_orders(WalletChoice& choice) const {
    const Mask stacked = row_[0] == V(double{kStacked});
    if (Traits::bits(stacked) == 0) return 0;
    const V weight = select(stacked, choice.all.weight, V(1.0));
    const V share = select(stacked, V(1.0) / weight, V(0.0));
    choice.chosen.add(choice.all, share, V(1.0));
    choice.chosen.weight = choice.chosen.weight * weight;
    choice.chosen_utility = select(stacked, V(0.0), choice.chosen_utility);
    return Traits::bits(!(weight > V(Traits::kSmallest)));
  }

  [[nodiscard]] V count(Index axis) const {
    if (shape_.lattice) return V(static_cast<double>(shape_.lattice->counts[axis]));
    // Both approximate tables hold the counts in the same cells.
    V cell(0.0);
    for (int lane = 0; lane < Traits::kCount; ++lane) {
      Traits::lane(cell, lane) = task_.block->tables[first_ + lane][1 + axis];
    }
    return floor(cell);
  }

  AwarenessSum<V> sum_awareness(const Mask& redeemed) {
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      const V* field = fields(axis);
      V recall = select(field[kDaysSinceSeen] < V(0.0), V(0.0), V(1.0));
      if (model_.switches.forgetting) {
        recall = recall * saturated_exp(model_.awareness.log_recall(field[kDaysSinceSeen]));
      }
      V covariates(0.0);
      for (std::size_t j = 0; j < model_.covariate_weights.size(); ++j) {
        covariates += field[kGroupFields + j] * model_.covariate_weights[j];
      }
      options_[axis].recall = recall;
      options_[axis].logit = model_.awareness.logit(recall, covariates);
    }
    if (shape_.subwallets == 0) {
      return MeanFieldSum<V>(model_, *task_.block, first_, options_, arena_).run(redeemed);
    }
    return shape_.lattice ? sum_over<EnumeratedSubwallets<V>>(redeemed)
                          : sum_over<SampledSubwallets<V>>(redeemed);
  }

  template <class Subwallets>
  AwarenessSum<V> sum_over(const Mask& redeemed) {
    const Subwallets subwallets(model_, *task_.block, first_, options_, arena_);
    const std::span options(options_, shape_.groups);
    return model_.switches.shared_attention
               ? sum_over_awareness<true>(subwallets, options, model_, shape_, redeemed, arena_)
               : sum_over_awareness<false>(subwallets, options, model_, shape_, redeemed, arena_);
  }

  void write(Index term, const V& value) const {
    Traits::store(value, &task_.terms[term].of[first_]);
  }

  void write_utility_slopes(const OptionSums<V>& slopes) const {
    write(1 + kDiscountWeight, slopes.discount);
    write(1 + kCostWeight, -slopes.cost);
    write(1 + kFaceWeight, -slopes.face);
  }

  // The chain rule from each group's logit to the coefficients in it.
  void write_awareness_slopes(const V& per_outcome) const {
    V intercept(0.0);
    V seen(0.0);
    V decay(0.0);
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      const Option<V>& option = options_[axis];
      intercept += option.logit_slope;
      seen += option.logit_slope * option.recall;
      decay += option.logit_slope * option.recall * fields(axis)[kDaysSinceSeen];
    }
    write(1 + kAwareIntercept, intercept * per_outcome);
    write(1 + kAwareSeen, seen * per_outcome);
    write(1 + kAwareDecay, decay * per_outcome * -model_.awareness.seen);
    for (Index j = 0; j < std::ssize(model_.covariate_weights); ++j) {
      V slope(0.0);
      for (Index axis = 0; axis < shape_.groups; ++axis) {
        slope += options_[axis].logit_slope * fields(axis)[kGroupFields + j];
      }
      write(1 + kFirstCovariate + j, slope * per_outcome);
    }
  }

  void write_probabilities(const V& no_coupon, const V& per_weight) const {
    if (task_.probabilities == nullptr) return;
    Traits::store(no_coupon, &task_.probabilities[0].of[first_]);
    for (Index axis = 0; axis < shape_.groups; ++axis) {
      Traits::store(options_[axis].weight * per_weight, &task_.probabilities[1 + axis].of[first_]);
    }
  }

  const BlockTask& task_;
  const ChoiceModel& model_;
  const Shape& shape_;
  int first_;
  Arena<V> arena_;
  const V* row_;
  Option<V>* options_;
};

}  // namespace couponx::kernels
