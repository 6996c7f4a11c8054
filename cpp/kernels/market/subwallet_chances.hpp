// The chances of a wallet's sub-wallets, and derivatives through them.
#pragma once

#include <algorithm>
#include <numeric>

#include "kernels/market/row.hpp"

namespace couponx::market {

template <class Arch>
class SubwalletChances {
 public:
  using Nodes = Row<Arch, kNodes>;

  explicit SubwalletChances(const Model& model)
      : model_(model), row_size_(kSalienceCovariates + model.slots.covariates) {
    if (model.switches.shared_attention) shifts_ = attention_nodes(model.at[kAwareSpread]);
  }

  void assign(const NoticingTable& table, const Noticing& entry) {
    groups_ = entry.groups;
    size_ = entry.subwallets;
    salience_ = table.salience.data() + entry.first_salience;
    draws_ = table.draws.data() + entry.first_draw;
    chances_.resize(size_ + kNodes);
    logits_.resize(groups_);
    std::copy_n(&table.log_base[entry.first_base], size_, chances_.begin());
    for (Index g = 0; g < groups_; ++g) {
      const double logit = logits_[g] = model_.awareness_logit(salience(g));
      for (Index s = 0; s < size_; ++s) chances_[s] += logit * draws_[g * size_ + s];
    }
    if (!shifts_.empty()) integrate_shared_shift();
    const double top = *std::max_element(chances_.begin(), chances_.begin() + size_);
    for (Index s = 0; s < size_; s += kNodes) {
      held_exp(Nodes::load(&chances_[s]) - top, kLeastLogChance).store(&chances_[s]);
    }
    const double scale = 1 / std::accumulate(chances_.begin(), chances_.begin() + size_, 0.0);
    for (Index s = 0; s < size_; ++s) chances_[s] *= scale;
  }

  [[nodiscard]] double operator[](Index s) const { return chances_[s]; }

  // `adjoints` are derivatives in the log chances, and add up to zero.
  void add_slopes(const Nodes* adjoints, Nodes* slopes) const {
    for (Index g = 0; g < groups_; ++g) {
      Nodes slope = 0.0;
      for (Index s = 0; s < size_; ++s) {
        const double expected = shifts_.empty() ? 0 : mean_draws_[total_[s] * groups_ + g];
        slope += adjoints[s] * (draws_[g * size_ + s] - expected);
      }
      model_.spread_logit_slope(salience(g), slope, slopes);
    }
    for (Index s = 0; s < size_ && !shifts_.empty(); ++s) {
      slopes[kAwareSpread] += adjoints[s] * spread_slope_[total_[s]];
    }
  }

 private:
  static constexpr double kLeastLogChance = 200;

  [[nodiscard]] const float* salience(Index g) const { return salience_ + g * row_size_; }

  // The shift reaches a sub-wallet only through the number of coupons in it.
  void integrate_shared_shift() {
    total_.assign(size_, 0);
    for (Index cell = 0; cell < groups_ * size_; ++cell) total_[cell % size_] += draws_[cell];
    const Index shifts = std::ssize(shifts_);
    log_weight_.resize(shifts);
    noticed_.resize(shifts * groups_);
    for (Index j = 0; j < shifts; ++j) {
      log_weight_[j] = std::log(shifts_[j].weight);
      for (Index g = 0; g < groups_; ++g) {
        const double missed = sigmoid(-std::min(logits_[g] + shifts_[j].shift, kLeastLogChance));
        log_weight_[j] += salience(g)[kDraws] * std::log(missed);
        noticed_[j * groups_ + g] = salience(g)[kDraws] * (1 - missed);
      }
    }
    const Index totals = std::ranges::max(total_) + 1;
    log_sum_.resize(totals);
    spread_slope_.assign(totals, 0);
    mean_draws_.assign(totals * groups_, 0);
    for (Index total = 0; total < totals; ++total) condition_on(total);
    for (Index s = 0; s < size_; ++s) chances_[s] += log_sum_[total_[s]];
  }

  void condition_on(Index total) {
    const auto log_term = [&](Index j) { return log_weight_[j] + shifts_[j].shift * total; };
    double top = log_term(0);
    for (Index j = 1; j < std::ssize(shifts_); ++j) top = std::max(top, log_term(j));
    double sum = 0;
    double* mean = &mean_draws_[total * groups_];
    for (Index j = 0; j < std::ssize(shifts_); ++j) {
      const double term = std::exp(log_term(j) - top);
      sum += term;
      spread_slope_[total] += term * shifts_[j].weight_slope / shifts_[j].weight;
      for (Index g = 0; g < groups_; ++g) mean[g] += term * noticed_[j * groups_ + g];
    }
    for (Index g = 0; g < groups_; ++g) mean[g] /= sum;
    spread_slope_[total] /= sum;
    log_sum_[total] = top + std::log(sum);
  }

  const Model& model_;
  Index row_size_;
  std::vector<AttentionNode> shifts_;
  Index groups_ = 0;
  Index size_ = 0;
  const float* salience_ = nullptr;
  const std::uint16_t* draws_ = nullptr;
  std::vector<double> logits_;
  std::vector<double> chances_;
  std::vector<Index> total_;  // of the draws, by sub-wallet
  std::vector<double> log_weight_;
  std::vector<double> noticed_;
  std::vector<double> log_sum_;  // this and the next two are by total
  std::vector<double> spread_slope_;
  std::vector<double> mean_draws_;
};

}  // namespace couponx::market
