#include "values/approximate/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "values/approximate/coarsen.hpp"
#include "values/approximate/exact_worth.hpp"
namespace couponx {
namespace {

constexpr double kMostWork = 2e6;

// Bands err where coupons with different expiries compete, so a trial grows with their number.
double trial_work(WalletView wallet) {
  constexpr double kWorkPerExpiry = 1e4;
  constexpr std::size_t kMostExpiries = 16;
  std::set<Index> expiries;
  for (const Group& group : wallet) expiries.insert(group.days_left);
  return kWorkPerExpiry *
         static_cast<double>(std::clamp<std::size_t>(expiries.size(), 1, kMostExpiries));
}

// From 0 to 1: how badly bands did in the trial.
double severity(WalletView wallet, const Fares& fares, const Appraisal& trial) {
  constexpr double kSevereError = 0.03;
  double error = 0;
  for (std::size_t g = 0; g < wallet.size(); ++g) {
    const Terms& terms = wallet[g].terms;
    // Under conditions bands can be far off and a small trial not show it.
    if (!terms.is_plain() || wallet[g].unlimited()) return 1;
    // Utility is on the scale of the face value with `scaled`, and of the fare without.
    const double scale = std::sqrt(terms.value * std::max(terms.value, fares.median()));
    error = std::max(error, std::abs(trial.best.marginals[g] - trial.banded.marginals[g]) / scale);
  }
  return std::min(1.0, std::pow(error / kSevereError, 2));
}

Index affordable_bands(WalletView wallet, double work) {
  constexpr double kFewest = 4;
  constexpr double kMost = 64;
  return static_cast<Index>(std::clamp(work / (1 + coupon_days(wallet)), kFewest, kMost));
}

}  // namespace

Estimator::Estimator(WalletView wallet, const Traveler& traveler, bool with_value)
    : traveler_(traveler),
      by_rivalry_(RivalWorth::is_needed(wallet)),
      bands_(wallet, traveler),
      rivals_(with_value) {}

const Worth& Estimator::exact(WalletView wallet) {
  solve_exactly(wallet, traveler_, sweep_, worth_);
  return worth_;
}

const Worth& Estimator::banded(WalletView wallet, double work) {
  if (by_rivalry_) {
    rivals_.solve(wallet, traveler_, worth_, spent_);
  } else {
    bands_.solve(wallet, affordable_bands(wallet, work), worth_);
    spent_.assign(bands_.spent().begin(), bands_.spent().end());
  }
  return worth_;
}

const Worth& Estimator::quick(WalletView wallet, double work) {
  return exact_work(wallet) <= work ? exact(wallet) : banded(wallet, work);
}

Worth Estimator::refined(WalletView wallet, double work) {
  if (exact_work(wallet) <= work) return exact(wallet);
  Worth worth = banded(wallet, work);
  const CoarseWallet coarse = coarsen(wallet, spent_, traveler_.fares, work);
  const Worth truth = exact(coarse.wallet);
  const Worth& estimate = banded(coarse.wallet, work);
  worth.value -= estimate.value - truth.value;
  for (std::size_t g = 0; g < wallet.size(); ++g) {
    const Index stand_in = coarse.stand_in[g];
    if (stand_in == CoarseWallet::kLeftOut) continue;
    const double error = estimate.marginals[stand_in] - truth.marginals[stand_in];
    worth.marginals[g] = std::clamp(worth.marginals[g] - error, 0.0, wallet[g].terms.value);
  }
  return worth;
}

Appraisal Estimator::appraise(WalletView wallet) {
  const double work = trial_work(wallet);
  Appraisal trial{.banded = banded(wallet, work), .best = refined(wallet, work)};
  trial.work = std::max(work, kMostWork * severity(wallet, traveler_.fares, trial));
  return trial;
}

void Estimator::complete(WalletView wallet, Appraisal& appraisal) {
  if (appraisal.work > 2 * trial_work(wallet)) appraisal.best = refined(wallet, appraisal.work);
}

}  // namespace couponx
