// The fixed sample that stands in for the sub-wallets of a large wallet. It offers what
// EnumeratedSubwallets does, so the kernel treats both alike.
#pragma once

#include "kernels/options.hpp"
#include "model/sampled_table.hpp"

namespace couponx::kernels {

template <class V>
class SampledSubwallets {
  using Traits = LaneTraits<V>;

 public:
  SampledSubwallets(const ChoiceModel& model, const Block& block, int first_record,
                    Option<V>* options, Arena<V>& arena)
      : model_(model),
        groups_(block.shape->groups),
        size_(block.shape->subwallets),
        options_(options),
        table_(arena.gather(&block.tables[first_record], block.shape->table_size)),
        levels_(arena.take(size_)) {}

  [[nodiscard]] Index size() const { return size_; }

  // Each sub-wallet's share of the sample's total importance weight.
  void find_priors(V* prior) {
    V largest(-1e300);
    for (Index i = 0; i < size_; ++i) {
      V log_weight = row(i)[0];
      V level(0.0);
      for (Index group = 0; group < groups_; ++group) {
        const V successes = draws(i, group);
        log_weight += successes * options_[group].logit;
        level += successes;
      }
      prior[i] = log_weight;
      levels_[i] = level;
      largest = max(largest, log_weight);
    }
    V total(0.0);
    for (Index i = 0; i < size_; ++i) total += prior[i] = saturated_exp(prior[i] - largest);
    const V inverse = V(1.0) / total;
    for (Index i = 0; i < size_; ++i) prior[i] = prior[i] * inverse;
    sum_draws(prior, &Option<V>::mean_draws);
  }

  template <class Visit>
  XSIMD_INLINE OptionSums<V> for_each_offer(Visit visit) {
    OptionSums<V> slopes;
    const UtilityWeights weights = model_.utility;
    for (Index i = 0; i < size_; ++i) {
      OptionSums<V> sums;
      V outside(1.0);
      for (Index group = 0; group < groups_; ++group) {
        const Option<V>& option = options_[group];
        const V cell = row(i)[1 + group];
        const V kept = floor(cell);
        const V holds = min(kept, V(1.0));
        const V cost = sampled_table::cost(cell, kept) * option.scale;
        const V weight = saturated_exp(weights.utility(option.discount, cost, option.face));
        sums.add(weight * option.eligible * holds * model_.switches.options(kept), option, cost);
        outside = outside * max(option.partial, V(1.0) - holds);
      }
      const Adjoint<V> adjoint = visit(i, outside, sums.weight);
      slopes.add(sums, adjoint.normaliser, adjoint.factor);
    }
    return slopes;
  }

  // Records of a block have samples of their own, so a state's level differs by lane.
  void add_by_level(V* by_level, Index state, V term) const {
    for (int lane = 0; lane < Traits::kCount; ++lane) {
      Traits::lane(by_level[level(state, lane)], lane) += Traits::lane(term, lane);
    }
  }

  [[nodiscard]] V at_level(V* by_level, Index state) const {
    V found(0.0);
    for (int lane = 0; lane < Traits::kCount; ++lane) {
      Traits::lane(found, lane) = Traits::lane(by_level[level(state, lane)], lane);
    }
    return found;
  }

  void find_logit_slopes(V* terms) { sum_draws(terms, &Option<V>::logit_slope); }

 private:
  void sum_draws(const V* terms, V Option<V>::* sum) {
    for (Index group = 0; group < groups_; ++group) options_[group].*sum = V(0.0);
    for (Index i = 0; i < size_; ++i) {
      for (Index group = 0; group < groups_; ++group) {
        options_[group].*sum += terms[i] * draws(i, group);
      }
    }
  }

  [[nodiscard]] const V* row(Index state) const {
    return table_ + (state + 1) * sampled_table::row_size(groups_);
  }

  [[nodiscard]] V draws(Index state, Index group) const {
    const V kept = floor(row(state)[1 + group]);
    return model_.switches.group_awareness ? min(kept, V(1.0)) : kept;
  }

  [[nodiscard]] Index level(Index state, int lane) const {
    return static_cast<Index>(static_cast<double>(Traits::lane(levels_[state], lane)));
  }

  const ChoiceModel& model_;
  Index groups_;
  Index size_;
  Option<V>* options_;
  V* table_;
  V* levels_;
};

}  // namespace couponx::kernels
