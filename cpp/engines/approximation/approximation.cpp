#include "engines/approximation/approximation.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/hashing.hpp"
#include "core/sampled_table.hpp"
#include "engines/approximation/bands.hpp"

namespace couponx {
namespace {

std::vector<Index> counts_of(WalletView wallet) {
  std::vector<Index> counts;
  for (const Group& group : wallet) counts.push_back(group.count);
  return counts;
}

}  // namespace

struct SubwalletCosts::Solver {
  Bands bands;
};

SubwalletCosts::SubwalletCosts(WalletView wallet, const Traveler& traveler)
    : solver_(std::make_unique<Solver>(Bands(wallet, traveler))) {}
SubwalletCosts::SubwalletCosts(SubwalletCosts&&) noexcept = default;
SubwalletCosts& SubwalletCosts::operator=(SubwalletCosts&&) noexcept = default;
SubwalletCosts::~SubwalletCosts() = default;

void SubwalletCosts::find(std::span<const Index> kept, Index day, std::span<double> costs) {
  solver_->bands.solve(kept, day, costs);
}

double approximate_value(WalletView wallet, const Traveler& traveler, Workers& workers) {
  workers.checkpoint();
  std::vector<double> costs(wallet.size());
  return Bands(wallet, traveler).solve(counts_of(wallet), -1, costs);
}

Index sampled_subwallet_count(WalletView /*wallet*/, Index most) {
  return static_cast<Index>(
      std::bit_floor(static_cast<std::size_t>(std::clamp(most, kSmallestSample, kDefaultSample))));
}

void fill_sampled_table(WalletView wallet, std::span<const double> /*days_since_seen*/,
                        const Traveler& traveler, bool by_group, Index subwallets,
                        std::span<double> table, Workers& workers) {
  const Index groups = std::ssize(wallet);
  Bands bands(wallet, traveler);
  std::vector<double> costs(groups);
  std::vector<Index> kept = counts_of(wallet);
  const auto write = [&](Index row, double log_weight) {
    workers.checkpoint();
    bands.solve(kept, 0, costs);
    const auto cells = table.subspan(row * sampled_table::row_size(groups));
    cells[0] = log_weight;
    for (Index g = 0; g < groups; ++g) {
      cells[1 + g] =
          sampled_table::cell(static_cast<double>(kept[g]), costs[g], wallet[g].terms.value);
    }
  };
  write(0, 0);
  std::ranges::fill(kept, 0);
  write(1, 0);

  std::vector<Index> units;
  for (Index g = 0; g < groups; ++g) units.insert(units.end(), by_group ? 1 : wallet[g].count, g);
  const Index count = std::ssize(units);
  const Index draws = subwallets - 1;
  std::uint64_t state = hash_wallet(wallet);
  for (Index draw = 0; draw < draws; ++draw) {
    const Index size = std::min(count, 1 + draw * count / draws);
    std::ranges::fill(kept, 0);
    double log_weight = std::log(static_cast<double>(count) / static_cast<double>(draws));
    for (Index i = 0; i < size; ++i) {
      std::swap(units[i], units[i + static_cast<Index>(mix(state += kGoldenRatio) % (count - i))]);
      kept[units[i]] += by_group ? wallet[units[i]].count : 1;
      log_weight += std::log(static_cast<double>(count - i) / static_cast<double>(i + 1));
    }
    write(2 + draw, log_weight);
  }
}

}  // namespace couponx
