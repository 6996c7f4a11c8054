#include <algorithm>
#include <bit>
#include <numeric>
#include <vector>

#include "base/hashing.hpp"
#include "model/sampled_table.hpp"
#include "values/approximate/approximation.hpp"
#include "values/approximate/estimator.hpp"
#include "values/approximate/exact_worth.hpp"
#include "values/approximate/sample.hpp"
#include "values/approximate/tomorrow.hpp"

namespace couponx {
namespace {

constexpr double kUnusedRow = -1e300;
// About what a sample costs when bands solve all of it.
constexpr double kWorkOfBandedRows = 1e5;

// The whole wallet and then the sample, in coupons of the canonical groups.
std::vector<SampledRow> choose_rows(WalletView wallet, std::span<const double> days_since_seen,
                                    const Traveler& traveler, bool by_group, Index subwallets) {
  // Coupons about to expire are the cheapest to spend, so whether they are noticed matters most.
  std::vector<Index> order(wallet.size());
  std::iota(order.rbegin(), order.rend(), 0);
  std::ranges::stable_sort(order, {}, [&](Index g) { return wallet[g].days_left; });
  std::vector<Units> units;
  units.reserve(wallet.size());
  for (const Index g : order) {
    units.push_back({by_group ? 1 : wallet[g].count, days_since_seen[g] >= 0});
  }

  // Each record has draws of its own, so that their errors average out in a fit.
  const std::uint64_t seed =
      hash_wallet(wallet, bits_of(traveler.trip_rate + traveler.fares.log_mean));
  std::vector<SampledRow> rows(1);
  for (const Group& group : wallet) rows[0].kept.push_back(group.count);
  for (const SampledRow& drawn : sample_subwallets(units, subwallets, seed)) {
    rows.push_back(drawn);
    for (std::size_t i = 0; i < order.size(); ++i) {
      rows.back().kept[order[i]] = drawn.kept[i] * (by_group ? wallet[order[i]].count : 1);
    }
  }
  return rows;
}

class TableWriter {
 public:
  TableWriter(WalletView wallet, const Traveler& traveler, std::vector<SampledRow> rows,
              std::span<double> table)
      : wallet_(wallet),
        traveler_(traveler),
        rows_(std::move(rows)),
        table_(table),
        costs_(wallet.size()),
        estimator_(wallet, traveler) {
    whole_.follow(wallet, rows_[0].kept);
  }

  void write(Workers& workers) {
    Appraisal whole = estimator_.appraise(whole_.wallet);
    workers.checkpoint();
    if (sweep_work(whole_.wallet, Sweep::States::kAll) <= 2 * whole.work + kWorkOfBandedRows) {
      write_exact_costs();
    } else {
      estimator_.complete(whole_.wallet, whole);
      write_estimated_costs(whole, workers);
    }
    const auto row_size = static_cast<std::size_t>(sampled_table::row_size(std::ssize(wallet_)));
    std::ranges::fill(table_.subspan(rows_.size() * row_size), 0);
    for (std::size_t cell = rows_.size() * row_size; cell < table_.size(); cell += row_size) {
      table_[cell] = kUnusedRow;
    }
  }

 private:
  void write_exact_costs() {
    Sweep sweep;
    sweep.start(whole_.wallet, traveler_, Sweep::States::kAll);
    sweep.run_to(0);
    const std::span<const double> values = sweep.values();
    const Index groups = std::ssize(whole_.wallet);
    for (Index row = 0; row < std::ssize(rows_); ++row) {
      const auto kept = [&](Index g) { return rows_[row].kept[whole_.origin[g]]; };
      Index state = 0;
      for (Index g = 0; g < groups; ++g) {
        state += kept(g) * whole_.wallet[g].copies_each() * sweep.stride(g);
      }
      for (Index g = 0; g < groups; ++g) {
        costs_[whole_.origin[g]] =
            kept(g) == 0 ? 0 : values[state] - values[state - sweep.spend_stride(g)];
      }
      write_row(row);
    }
  }

  // The sample shares as much work as the whole wallet got. Small sub-wallets come first, and leave
  // what they do not need to the larger ones.
  void write_estimated_costs(const Appraisal& whole, Workers& workers) {
    std::vector<double> whole_error(wallet_.size());
    whole_.write_costs(whole.banded.marginals, whole_error);
    whole_.write_costs(whole.best.marginals, costs_);
    std::ranges::transform(whole_error, costs_, whole_error.begin(), std::minus());
    write_row(0);

    double work = whole.work;
    Tomorrow part;
    for (Index row = 1; row < std::ssize(rows_); ++row) {
      workers.checkpoint();
      part.follow(wallet_, rows_[row].kept);
      const double share = work / static_cast<double>(std::ssize(rows_) - row);
      if (const double needed = exact_work(part.wallet); needed <= share) {
        part.write_costs(estimator_.exact(part.wallet).marginals, costs_);
        work -= needed;
      } else {
        // Bands err on a sub-wallet much as on the whole, in proportion to its size.
        part.write_costs(estimator_.banded(part.wallet, share).marginals, costs_);
        const double size = coupons_in(row) / coupons_in(0);
        for (const Index g : part.origin) costs_[g] -= size * whole_error[g];
      }
      write_row(row);
    }
  }

  [[nodiscard]] double coupons_in(Index row) const {
    return static_cast<double>(std::reduce(rows_[row].kept.begin(), rows_[row].kept.end()));
  }

  void write_row(Index row) {
    const auto cells = table_.subspan(row * sampled_table::row_size(std::ssize(wallet_)));
    cells[0] = rows_[row].log_weight;
    for (std::size_t g = 0; g < wallet_.size(); ++g) {
      cells[1 + g] = sampled_table::cell(static_cast<double>(rows_[row].kept[g]),
                                         std::min(costs_[g], wallet_[g].terms.value));
    }
  }

  WalletView wallet_;
  Traveler traveler_;
  std::vector<SampledRow> rows_;
  std::span<double> table_;
  std::vector<double> costs_;
  Estimator estimator_;
  Tomorrow whole_;
};

}  // namespace

Index sampled_subwallet_count(WalletView wallet, Index most) {
  // With few groups, sub-wallets of one size differ little.
  constexpr Index kFewGroups = 10;
  // A row takes time in proportion to the days left on its coupons.
  constexpr double kCouponDaysPerTable = 5e7;
  constexpr double kFewestForTime = 128;
  const double rows = std::min({
      static_cast<double>(most),
      static_cast<double>(std::ssize(wallet) <= kFewGroups ? kDefaultSample / 2 : kDefaultSample),
      std::max(kFewestForTime, kCouponDaysPerTable / (1 + coupon_days(wallet))),
      2 * count_subwallets(wallet) - 1,
  });
  return std::max(kSmallestSample,
                  static_cast<Index>(std::bit_floor(static_cast<std::size_t>(rows))));
}

void fill_sampled_table(WalletView wallet, std::span<const double> days_since_seen,
                        const Traveler& traveler, bool by_group, Index subwallets,
                        std::span<double> table, Workers& workers) {
  TableWriter(wallet, traveler,
              choose_rows(wallet, days_since_seen, traveler, by_group, subwallets),
              table.first(sampled_table::size(std::ssize(wallet), subwallets)))
      .write(workers);
}

}  // namespace couponx
