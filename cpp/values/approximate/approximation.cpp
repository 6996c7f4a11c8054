#include "values/approximate/approximation.hpp"

#include "values/approximate/estimator.hpp"
#include "values/approximate/tomorrow.hpp"

namespace couponx {

double approximate_value(WalletView wallet, const Traveler& traveler, Workers& workers) {
  Estimator estimator(wallet, traveler, true);
  Appraisal appraisal = estimator.appraise(wallet);
  workers.checkpoint();
  estimator.complete(wallet, appraisal);
  return appraisal.best.value;
}

struct SubwalletCosts::Solver {
  Wallet wallet;
  Estimator estimator;
  Tomorrow tomorrow;
};

SubwalletCosts::SubwalletCosts(WalletView wallet, const Traveler& traveler)
    : solver_(std::make_unique<Solver>(
          Solver{{wallet.begin(), wallet.end()}, {wallet, traveler}, {}})) {
  for (Group& group : solver_->wallet) group = group.as_copies();
}
SubwalletCosts::SubwalletCosts(SubwalletCosts&&) noexcept = default;
SubwalletCosts& SubwalletCosts::operator=(SubwalletCosts&&) noexcept = default;
SubwalletCosts::~SubwalletCosts() = default;

void SubwalletCosts::find(std::span<const Index> kept, Index day, std::span<double> costs) {
  constexpr double kWorkPerTrip = 2000;
  auto& [wallet, estimator, tomorrow] = *solver_;
  tomorrow.follow(wallet, kept, day);
  tomorrow.write_costs(estimator.quick(tomorrow.wallet, kWorkPerTrip).marginals, costs);
}

}  // namespace couponx
