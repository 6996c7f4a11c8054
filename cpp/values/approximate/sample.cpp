#include "values/approximate/sample.hpp"

#include <algorithm>
#include <cmath>

#include "values/approximate/balance.hpp"

namespace couponx {
namespace {

// Appends every sub-wallet of one stratum.
class Lister {
 public:
  Lister(std::span<const Units> groups, const LogChoose& log_choose, std::vector<SampledRow>& rows)
      : groups_(groups), log_choose_(log_choose), rows_(rows), kept_(groups.size()) {}

  // NOLINTNEXTLINE(misc-no-recursion): one level for each group
  void list(std::size_t group, BySeen wanted, BySeen left, double log_weight) {
    if (group == groups_.size()) {
      rows_.push_back({kept_, log_weight});
      return;
    }
    const auto [count, seen] = groups_[group];
    const int side = seen ? 1 : 0;
    const Index needed = wanted[side];
    left[side] -= count;
    for (Index kept = std::max<Index>(0, needed - left[side]); kept <= std::min(count, needed);
         ++kept) {
      kept_[group] = kept;
      wanted[side] = needed - kept;
      list(group + 1, wanted, left, log_weight + log_choose_(count, kept));
    }
  }

 private:
  std::span<const Units> groups_;
  const LogChoose& log_choose_;
  std::vector<SampledRow>& rows_;
  std::vector<Index> kept_;
};

}  // namespace

std::vector<SampledRow> sample_subwallets(std::span<const Units> groups, Index rows,
                                          std::uint64_t seed) {
  const BySeen totals = total_units(groups);
  const LogChoose log_choose(totals[0] + totals[1]);
  std::vector<SampledRow> sample;
  std::vector<Draw> draws;
  std::vector<std::size_t> row_of_draw;
  Lister lister(groups, log_choose, sample);
  for (const Stratum& stratum : plan_strata(groups, rows)) {
    if (stratum.listed) {
      lister.list(0, stratum.noticed, totals, 0);
      continue;
    }
    const double shared_by = stratum.quota < 1 ? stratum.quota : static_cast<double>(stratum.rows);
    const double log_sets =
        log_choose(totals[0], stratum.noticed[0]) + log_choose(totals[1], stratum.noticed[1]);
    for (Index row = 0; row < stratum.rows; ++row) {
      row_of_draw.push_back(sample.size());
      sample.push_back({{}, log_sets - std::log(shared_by)});
      draws.push_back({stratum.noticed, peak_chance(stratum.noticed, totals) / shared_by, {}});
    }
  }
  draw_balanced(groups, seed, draws);
  for (std::size_t i = 0; i < draws.size(); ++i) {
    sample[row_of_draw[i]].kept = std::move(draws[i].kept);
  }
  return sample;
}

}  // namespace couponx
