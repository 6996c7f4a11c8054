#include "likelihood/likelihood.hpp"

#include <numeric>

#include "tests/support.hpp"
#include "values/tables.hpp"

namespace couponx::tests {
namespace {

// One traveler's records, with random wallets and choices, as the columns that the core reads.
class Records {
 public:
  explicit Records(Index size) : zeros_(size), fare_(size, 26) {
    Draws draws(4);
    for (Index record = 0; record < size; ++record) {
      const Wallet& wallet = wallets_.emplace_back(draws.wallet(1 + record % 3));
      for (const Group& group : wallet) {
        value_.push_back(group.terms.value);
        min_spend_.push_back(group.terms.min_spend);
        percent_.push_back(group.terms.percent);
        days_left_.push_back(group.days_left);
        count_.push_back(group.count);
        days_since_seen_.push_back(draws.below(2) == 0 ? -1 : 2);
      }
      first_group_.push_back(std::ssize(value_));
      chosen_.push_back(draws.below(std::ssize(wallet) + 1) - 1);
    }
  }

  ChoiceLog solved(Workers& workers) {
    ChoiceLog log{};
    log.wallets = {first_group_, zeros_,     zeros_, value_,           min_spend_,
                   percent_,     days_left_, count_, days_since_seen_, profile_};
    log.samples = zeros_;
    plan_ = plan_tables(log, workers);
    tables_.resize(plan_.size);
    cost_.resize(value_.size());
    solve_tables(log, plan_, false, tables_, cost_, workers);
    log.fare = fare_;
    log.chosen = chosen_;
    log.table_start = plan_.start;
    log.cost = cost_;
    log.face = value_;
    log.tables = tables_;
    return log;
  }

  // Sums over every way to notice or miss each single coupon.
  double literal_loglik(const std::vector<double>& at) {
    double sum = 0;
    for (std::size_t record = 0; record < wallets_.size(); ++record) {
      const Wallet& wallet = wallets_[record];
      std::vector<Index> group_of;
      for (Index c = 0; c < std::ssize(wallet); ++c)
        group_of.insert(group_of.end(), wallet[c].count, c);
      double none = 0;
      for (unsigned noticed = 0; noticed < 1U << group_of.size(); ++noticed) {
        Wallet subwallet = wallet;
        double chance = 1;
        for (std::size_t coupon = 0; coupon < group_of.size(); ++coupon) {
          const bool seen = days_since_seen_[first_group_[record] + group_of[coupon]] >= 0;
          const double aware = sigmoid(at[kAwareIntercept] + (seen ? at[kAwareSeen] : 0));
          const bool missed = ((noticed >> coupon) & 1U) == 0;
          chance *= missed ? 1 - aware : aware;
          if (missed) --subwallet[group_of[coupon]].count;
        }
        none += chance / (1 + total(weights(subwallet, at)));
      }
      const std::vector<double> whole = weights(wallet, at);
      const Index chosen = chosen_[record];
      sum += std::log(chosen < 0 ? none : (1 - none) * whole[chosen] / total(whole));
    }
    return sum;
  }

 private:
  static double total(const std::vector<double>& terms) {
    return std::accumulate(terms.begin(), terms.end(), 0.0);
  }

  std::vector<double> weights(const Wallet& wallet, const std::vector<double>& at) {
    std::vector<double> found = literal_value_.costs(wallet);
    for (std::size_t c = 0; c < wallet.size(); ++c) {
      const Terms& terms = wallet[c].terms;
      const double utility = at[kDiscountWeight] * literal_discount(terms, fare_[0]) -
                             at[kCostWeight] * found[c] - at[kFaceWeight] * terms.value;
      found[c] = wallet[c].count > 0 ? std::exp(utility) : 0;
    }
    return found;
  }

  std::vector<Wallet> wallets_;
  std::vector<Index> first_group_{0}, zeros_, days_left_, count_, chosen_;
  std::vector<double> fare_, value_, min_spend_, percent_, days_since_seen_, tables_, cost_;
  std::vector<double> profile_{0.3, 3.3, 0};
  LiteralValue literal_value_{{0.3, {3.3, 0}}};
  TablePlan plan_;
};

std::vector<double> coefficients() {
  std::vector<double> at(kFirstCovariate);
  at[kDiscountWeight] = 0.4;
  at[kCostWeight] = 0.3;
  at[kFaceWeight] = 0.05;
  at[kAwareIntercept] = -0.5;
  at[kAwareSeen] = 1.5;
  return at;
}

}  // namespace

TEST_CASE("the likelihood is the literal sum, and its gradient the finite difference") {
  Records records(21);
  const std::vector<double> at = coefficients();
  std::map<int, double> expected{{0, records.literal_loglik(at)}};
  for (const int slot : {kDiscountWeight, kCostWeight, kFaceWeight, kAwareIntercept, kAwareSeen}) {
    std::vector<double> above = at;
    std::vector<double> below = at;
    above[slot] += 1e-5;
    below[slot] -= 1e-5;
    expected[1 + slot] = (records.literal_loglik(above) - records.literal_loglik(below)) / 2e-5;
  }
  on_each_instruction_set([&] {
    Workers workers;
    const Likelihood likelihood(records.solved(workers), workers);
    const std::vector<double> found = likelihood.sum({{.unaware = true}, at}, {}, workers);
    for (const auto& [term, value] : expected) {
      CHECK(found[term] == near(value, term == 0 ? 1e-10 : 1e-6));
    }
  });
}

TEST_CASE("the likelihood has the same bits at any thread count") {
  Records records(20'000);
  const std::vector<double> at = coefficients();
  const auto sums = [&](int threads) {
    Workers workers(threads);
    const Likelihood likelihood(records.solved(workers), workers);
    return likelihood.sum({{.unaware = true}, at}, {}, workers);
  };
  CHECK(sums(1) == sums(3));
}

}  // namespace couponx::tests
